"""How often the crosstabs' 5% tests reject true hypotheses.  Usage: python tests/crosstab_study.py [samples]

Each simulated sample has several questions. Their answers depend on age, to which the sample is raked, and on the
cluster, but not on the banner's variables. The young respond less, so the weights matter.
"""

import sys
from collections import defaultdict

import numpy as np
import pandas as pd

from steelyard.analysis.analyse import analyse
from steelyard.project.edits import validated
from steelyard.tables.table import from_data_frame

DESIGNS = {"raked, 600 rows": (600, 1), "raked, 60 clusters of 15": (60, 15), "raked, 25 clusters of 30": (25, 30)}
QUESTIONS = 5


def draw(random, clusters, size):
    rows, cluster = clusters * size, np.repeat(np.arange(clusters), size)
    age = random.choice(3, rows, p=[0.18, 0.32, 0.5])
    local = random.normal(size=clusters)[cluster] * 0.6 + random.normal(size=rows)  # the banner is clustered too
    columns = {"cluster": cluster, "age": age, "sex": random.choice(2, rows, p=[0.6, 0.4])}
    columns |= {"group": np.digitize(local, [-0.6, 0.4]), "wave": random.integers(1, 3, rows)}
    for number in range(QUESTIONS):
        y = 0.5 * (age - 1) + 0.35 * random.normal(size=clusters)[cluster] + random.normal(size=rows)
        columns |= {f"y{number}": y, f"q{number}": np.digitize(y, [-0.7, 0, 0.7])}
    return pd.DataFrame(columns)


def project_for(is_clustered, intervals):
    terms = [
        {"by": ["age"], "unit": "count", "targets": {"0": 400, "1": 300, "2": 300}},
        {"by": ["sex"], "unit": "count", "targets": {"0": 500, "1": 500}},
    ]
    shares = [{"variable": f"q{number}"} for number in range(QUESTIONS)]
    means = [{"variable": f"y{number}", "cells": "mean"} for number in range(QUESTIONS)]
    banner = [{"columns": ["group"]}, {"columns": ["sex"]}]
    crosstabs = [
        {"questions": shares + means, "banner": banner},
        {"questions": shares, "banner": banner, "test": "wald", "letters": False},
        {"questions": shares, "wave": "wave"},
    ]
    settings = {"steps": [{"kind": "calibrate", "terms": terms}], "variance": {"intervals": intervals}}
    design = {"clusters": ["cluster"] if is_clustered else []}
    return validated({"sample": {"design": design}, "crosstabs": crosstabs, **settings})


def rejection_rates(clusters, size, samples, intervals="corrected", seed=1):
    random, project, found = np.random.default_rng(seed), project_for(size > 1, intervals), defaultdict(list)
    for _ in range(samples):
        usual, wald, waves = analyse(project, sample=from_data_frame(draw(random, clusters, size), "f")).crosstabs
        for table in usual.tables:
            found["Means" if table.cells == "mean" else "Rao–Scott"] += [test.p for test in table.tests]
            found["Letters"] += table.pairs.p.ravel().tolist()
        found["Adjusted Wald"] += [test.p for table in wald.tables for test in table.tests]
        found["Change"] += [p for table in waves.tables for p in table.changes.p.ravel()]
    assert not any(np.isnan(p).any() for p in found.values())
    return {test: float(np.mean(np.array(p) < 0.05)) for test, p in found.items()}


if __name__ == "__main__":
    for name, design in DESIGNS.items():
        rates = rejection_rates(*design, int(sys.argv[1]) if sys.argv[1:] else 150)
        print(f"{name}: {', '.join(f'{test} {rate:.1%}' for test, rate in rates.items())}", flush=True)
