"""A local page that takes a spreadsheet to a figure. It holds no rule about files or models."""
