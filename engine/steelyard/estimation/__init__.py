"""Statistics, and the methods that give their variances."""
