"""Step methods, the compound step that joins them, and the running of chains."""
