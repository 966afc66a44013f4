"""The questions that `pollenclim.ask` answers."""
