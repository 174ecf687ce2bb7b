"""A catalogue's rows → columns with roles and units → the points that pass its cuts."""
