"""Sets of crosstabs, with tests that allow for the design and for every weighting step."""
