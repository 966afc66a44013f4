"""The specification, and the PyMC declaration of the hierarchy."""
