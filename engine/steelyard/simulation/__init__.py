"""Trying weighting schemes on repeated samples from a frame."""
