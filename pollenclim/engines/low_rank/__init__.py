"""The engine for many cores: the field's hyperparameters, then its coefficients."""
