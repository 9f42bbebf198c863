"""The training dock, its map tools and the dialogs."""
