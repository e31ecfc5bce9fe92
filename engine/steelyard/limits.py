"""Sizes past which the program refuses instead of running out of time or memory."""

SAMPLE_ROWS = 20_000_000
COLUMNS = 32_000
CATEGORIES = 20_000
TARGETS = 20_000
ESTIMATES = 200_000
REPLICATES = 5_000
REPLICATE_VALUES = 1_000_000_000
SHEET_CELLS = 100_000_000
"""The most that the workbook library reads."""
WORKBOOK_BYTES = 2 * 1024**3
R_BYTES = 2 * 1024**3
LINE_BYTES = 64 * 1024**2
SIMULATED_VALUES = 20_000_000
TOTALS_CELLS = 5_000_000
AREA_CATEGORIES = 500
"""Those of one covariate of a small-area model."""
