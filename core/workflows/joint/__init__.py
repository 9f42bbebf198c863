"""Joint unmixing and classification, file to file."""
