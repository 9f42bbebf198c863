"""The accuracy of a class map, file to file."""
