"""Vector features, their classes, and the pixels under them."""
