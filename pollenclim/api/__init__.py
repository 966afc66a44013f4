"""The public objects, which join the layers below. Import them from `pollenclim`."""
