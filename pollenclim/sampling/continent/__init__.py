"""Many cores: evidence by region, then the field's hyperparameters, then its coefficients."""
