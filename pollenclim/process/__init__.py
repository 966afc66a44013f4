"""How climate moves in time and space."""
