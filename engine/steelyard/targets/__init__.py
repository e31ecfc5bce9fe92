"""From typed targets, totals files and frames to checked targets for a step."""
