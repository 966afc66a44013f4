"""The exact engine: the whole process, under each draw of the calibration."""
