"""The tables and bands that every run has."""
