"""Error models: how far a calibrator errs, and how its errors last down a core."""
