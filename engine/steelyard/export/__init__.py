"""Writing weights, tables and the report."""
