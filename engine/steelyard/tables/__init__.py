"""Reading files into tables, stacking them and deriving variables."""
