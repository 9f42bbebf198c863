"""Tables of samples, and text as people and programs save it."""
