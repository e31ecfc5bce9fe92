"""Model-based estimates for areas whose samples are small or empty."""
