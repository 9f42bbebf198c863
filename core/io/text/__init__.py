"""Text as people and programs save it: encodings, numbers, and where a table starts."""
