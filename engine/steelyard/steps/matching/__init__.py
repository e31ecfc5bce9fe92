"""The steps that match a volunteer sample to a reference survey."""
