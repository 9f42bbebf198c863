"""Sensor products: recognised by content, and read a window at a time."""
