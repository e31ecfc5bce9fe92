"""Measures how often the confidence intervals hold the truth, in samples from simulated populations."""
