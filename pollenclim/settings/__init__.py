"""Every prior and choice of the model, and the names by which its parts are found."""
