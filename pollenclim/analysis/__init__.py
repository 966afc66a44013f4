"""What is worked out from draws: bands, diagnostics, comparisons and checks."""
