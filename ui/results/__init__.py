"""Runs that start from the dock, and where their results go."""
