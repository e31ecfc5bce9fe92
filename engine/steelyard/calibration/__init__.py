"""The numerical core of calibration: distances, the solver and feasibility. Arrays in, arrays out."""
