"""Training sets that are chosen by place, from public databases."""
