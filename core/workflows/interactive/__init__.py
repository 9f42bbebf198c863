"""Quick answers in memory, for the training dock. Not part of the public API."""
