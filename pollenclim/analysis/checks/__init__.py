"""Whether one finished run can be trusted."""
