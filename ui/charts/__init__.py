"""The dock's plots."""
