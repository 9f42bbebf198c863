"""Images: their grid, bands, scale and valid pixels, read a window at a time."""
