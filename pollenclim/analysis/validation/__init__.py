"""Scoring a method on values that are known."""
