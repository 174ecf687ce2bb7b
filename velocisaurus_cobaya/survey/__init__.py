"""From a sky catalogue to measurements, a window and mocks."""
