"""Calibrators: how assemblages are read as climate, and how that is learnt."""
