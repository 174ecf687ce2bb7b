"""One Wiener filter, and the maps, the velocities and the bulk flow that it gives."""
