"""The Train tab: classes, drawing, the live preview and the review."""
