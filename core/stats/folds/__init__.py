"""Cross-validation splits that keep dependent samples together, and say what they did."""
