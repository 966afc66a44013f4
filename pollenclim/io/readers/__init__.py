"""One reader for each kind of input that a user brings."""
