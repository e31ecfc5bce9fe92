"""Editors of the Targets page: margins, the totals file's cells, and the advisor."""
