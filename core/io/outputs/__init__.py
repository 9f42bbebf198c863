"""What a run writes: layers, styles and model files, staged until all are whole."""
