"""Writing files and folders, so that nothing is lost and text stays text."""
