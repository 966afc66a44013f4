"""Bytes, cells and numbers: a file before anything is known of what it means."""
