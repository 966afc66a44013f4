"""How taxa follow climate."""
