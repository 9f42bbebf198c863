"""Classification, and the aids to its training, file to file."""
