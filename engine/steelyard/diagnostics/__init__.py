"""The weights and the estimates in words, tables and charts."""
