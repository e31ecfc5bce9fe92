"""Suggestions for the analyst: which variables to weight by, which bounds work, and a project from two files."""
