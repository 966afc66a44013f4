"""Engines: how a climate process is sampled, given the evidence."""
