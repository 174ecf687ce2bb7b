"""What models, inference and catalogues share: names, errors, grids and the file reader."""
