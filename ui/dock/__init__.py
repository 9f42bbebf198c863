"""The dock itself: its frame, its image, its welcome page and its state in the project."""
