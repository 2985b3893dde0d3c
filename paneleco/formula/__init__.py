"""From text to terms and clauses. It sees no data."""
