"""Runs that start from the dock, where their results go, and the Results tab."""
