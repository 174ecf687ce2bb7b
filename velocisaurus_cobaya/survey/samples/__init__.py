"""A sample's options and rows → checked points, with their weights and selection."""
