"""Editors of the Data page: rows and derived variables."""
