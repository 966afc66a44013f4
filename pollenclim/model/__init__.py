"""What calibrators and climate processes are both built from."""
