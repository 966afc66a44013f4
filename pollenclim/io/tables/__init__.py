"""What a table means: its layout, the role of each column, its ages and its counts."""
