"""The paper's engine: the responses and the process together, from the counts."""
