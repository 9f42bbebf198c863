"""A simulated scene with its truth, to try any method on."""
