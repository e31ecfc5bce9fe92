"""Codes such as A00 and B00 share their digits, but are the sample's own labels and must stay whole."""

import numpy as np
import pandas as pd

from simulated import calibrate, weights


def test_codes_of_a_letter_and_digits_are_not_split(tmp_path):
    rng, path = np.random.default_rng(1), tmp_path / "totals.csv"
    letters = {"area": "A", "branch": "B", "class": "C"}
    frame = pd.DataFrame({name: [f"{one}0{k}" for k in rng.integers(4, size=200)] for name, one in letters.items()})
    rows = [(name, f"{one}0{k}", 1000 * (k + 1)) for name, one in letters.items() for k in range(4)]
    pd.DataFrame(rows, columns=["variable", "category", "total"]).to_csv(path, index=False)

    step = calibrate(*({"by": [name]} for name in letters))
    found = pd.Series(weights(frame, step, design={}, population={"totals": str(path)}))

    for name in letters:
        np.testing.assert_allclose(found.groupby(frame[name]).sum(), [1000, 2000, 3000, 4000])
