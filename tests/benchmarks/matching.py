"""Seconds of processor time to match 10,000 reference units to a million simulated volunteers and estimate a mean."""

import time

import numpy as np
import pandas as pd

import steelyard
from steelyard.project.edits import validated

REFERENCE, ROWS = 10_000, 1_010_000
CATEGORIES = (2, 6, 9, 4, 5, 3, 7, 5, 4, 6)
CASES = ((4, 0, "standardized"), (0, 5, "standardized"), (2, 5, "standardized"), (2, 5, "propensity"))
WORST = (0, 10, "standardized")


def main():
    rng, is_reference = np.random.default_rng(0), np.arange(ROWS) < REFERENCE
    columns = {f"x{k}": rng.normal(size=ROWS) + 0.5 * is_reference for k in range(4)}
    columns |= {f"c{k}": rng.integers(0, count, ROWS) for k, count in enumerate(CATEGORIES)}
    frame = pd.DataFrame({**columns, "y": rng.normal(size=ROWS), "d": rng.uniform(1, 3, ROWS), "ref": is_reference * 1})
    other = {"name": "reference", "filters": [{"column": "ref", "values": ["1"]}], "design": {"weight": "d"}}
    for numbers, categories, metric in (*CASES, WORST):
        covariates = [{"numeric": f"x{k}"} for k in range(numbers)] + [{"by": [f"c{k}"]} for k in range(categories)]
        step = {"kind": "match", "reference": "reference", "covariates": covariates, "metric": metric}
        project = validated({"other_samples": [other], "steps": [step], "estimates": [{"variable": "y"}]})
        start = time.process_time()
        steelyard.run(project, sample=frame)
        print(f"{numbers} numbers, {categories} categorical, {metric}: {time.process_time() - start:.1f} s")


if __name__ == "__main__":
    main()
