"""The calibration step: laying out its targets, solving, and explaining a failure."""
