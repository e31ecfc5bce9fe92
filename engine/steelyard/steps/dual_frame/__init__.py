"""The step that combines samples from two overlapping frames."""
