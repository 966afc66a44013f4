"""Array kernels. Nothing here knows of PyMC, files or names."""
