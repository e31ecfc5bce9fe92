"""A simulated monthly tracker as an SPSS file, with codes for no answer and a column for each option."""

import numpy as np
import pandas as pd
import pyreadstat

SCALE = {1: "Very bad", 2: "Bad", 3: "Neither", 4: "Good", 5: "Very good", 99: "Don't know"}
MONTHS = {1: "Sep", 2: "Oct", 3: "Nov"}
OPTIONS = {"q4_1": "Branch", "q4_2": "Phone", "q4_3": "Web"}
RAKING = {"kind": "calibrate", "terms": [{"by": ["sex"], "unit": "percent", "targets": {"F": 51, "M": 49}}]}


def _wave(number, rows=200):
    random = np.random.default_rng(number)
    data = pd.DataFrame({"id": np.arange(rows) + 1000 * number, "wave": number})
    data["sex"] = np.where(random.random(rows) < 0.2 * number + 0.1, "F", "M")
    for name in ("q1", "q2", "unlabelled"):
        data[name] = random.choice(list(SCALE), rows)
    for name in OPTIONS:
        data[name] = random.integers(0, 2, rows)
    return data


def write_tracker(path, waves=(1, 2)):
    """Return the rows. Only q2 declares its 99 as missing."""
    data = pd.concat(map(_wave, waves), ignore_index=True)
    pyreadstat.write_sav(
        data,
        path,
        column_labels={name: f"Channels used: {option}" for name, option in OPTIONS.items()},
        variable_value_labels={"q1": SCALE, "q2": SCALE, "wave": MONTHS} | {q: {0: "No", 1: "Yes"} for q in OPTIONS},
        missing_ranges={"q2": [99]},
    )
    return data
