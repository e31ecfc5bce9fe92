"""Editors of the Estimates page."""
