"""Seconds of processor time for the logit and beta models of 100 simulated areas, with 200 bootstrap draws."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import steelyard
from steelyard.project.edits import validated

AREAS, POPULATION = 100, 20_000
CLASSES, NUMBER = [{"by": ["kind"]}], [{"by": ["kind"]}, {"numeric": "x"}]
CASES = (
    ("logit, 12 classes", 5000, "yes", {"model": "logit", "terms": CLASSES}),
    ("logit, with a number", 2000, "yes", {"model": "logit", "terms": NUMBER}),
    ("beta, effects by area", 500, "rate", {"model": "beta", "terms": CLASSES}),
    ("beta, effects by row", 500, "rate", {"model": "beta", "terms": CLASSES, "rate_size": "n"}),
)


def main():
    rng = np.random.default_rng(0)
    area, kind, x = (rng.integers(0, count, POPULATION) for count in (AREAS, 12, 80))
    mean = expit(kind / 10 - x / 80 + 0.4 * rng.normal(size=AREAS)[area])
    rows = pd.DataFrame({"area": area, "kind": kind, "x": x, "n": 20, "d": rng.uniform(1, 3, POPULATION)})
    rows = rows.assign(yes=rng.binomial(1, mean), rate=rng.beta(19 * mean, 19 * (1 - mean)))
    with tempfile.TemporaryDirectory() as folder:
        rows.to_csv(frame := Path(folder) / "frame.csv", index=False)
        for name, size, variable, settings in CASES:
            estimate = {"variable": variable, "by": ["area"], "small_area": settings}
            plan = {"sample": {"design": {"weight": "d"}}, "population": {"frame": str(frame)}, "estimates": [estimate]}
            start = time.process_time()
            steelyard.run(validated(plan), sample=rows.head(size))
            print(f"{name}, {size:,} rows: {time.process_time() - start:.1f} s")


if __name__ == "__main__":
    main()
