"""The formats of the field, one reader to a file."""
