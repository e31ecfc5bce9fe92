"""The forms of the Crosstabs page, and its view of one table."""
