"""Training sets, cores, chronologies and taxa: validated, immutable, and free of PyMC."""
