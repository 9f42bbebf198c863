"""The model as published."""
