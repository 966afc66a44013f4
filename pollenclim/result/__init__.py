"""Finished runs and calibrations, as ArviZ DataTrees."""
