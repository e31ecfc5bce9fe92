"""What the corrections to intervals add to a run.  Usage: python tests/benchmarks/corrections.py

The clock counts processor time. Classic intervals need the domains' units and the leverage too, to tell when a variance
has vanished, so the corrections are timed inside the run instead of against those.
"""

import time

import numpy as np
import pandas as pd
import workloads
from speed import data_folder
from timing import load

import steelyard
from steelyard.estimation import estimate
from steelyard.estimation.corrections import Corrections
from steelyard.project.edits import validated


def timed(function, spent):
    def wrapper(*arguments):
        start = time.process_time()
        try:
            return function(*arguments)
        finally:
            spent.append(time.process_time() - start)

    return wrapper


def measure(title, project, sample, runs):
    """The domains' units are gathered in `of_domains`, and all else is worked out in `summarise`."""
    spent, shares, originals = [], [], (Corrections.of_domains, estimate.summarise)
    Corrections.of_domains, estimate.summarise = (timed(one, spent) for one in originals)
    for _ in range(runs):
        spent.clear()
        start = time.process_time()
        steelyard.run(project, sample=sample)
        shares.append((time.process_time() - start, sum(spent)))
    Corrections.of_domains, estimate.summarise = originals
    whole, own = np.median(shares, axis=0)
    print(f"{title}: {whole:.3f} s, of which intervals {own:.3f} s. They add {own / (whole - own):.0%} (goal 20%)")


def many_targets(rows=1_000_000):
    rng, sizes = np.random.default_rng(workloads.SEED), {"a": 2500, "b": 1500, "c": 1000}
    codes = {name: rng.integers(size, size=rows) for name, size in sizes.items()}
    sample = pd.DataFrame({name: workloads.label(name, own) for name, own in codes.items()})
    hidden = pd.Series(50 * np.exp(sum(workloads.effect(rng, own, 0.2) for own in codes.values())))
    terms = [{"by": [name], "targets": hidden.groupby(sample[name]).sum().to_dict()} for name in sizes]
    project = validated({"steps": [{"kind": "calibrate", "terms": terms}], "estimates": [{"variable": "y"}]})
    return project, sample.assign(y=rng.normal(size=rows))


if __name__ == "__main__":
    folder = data_folder()
    measure("W5", steelyard.load_project(folder / "W5.toml"), load(folder, "W5")[0], 15)
    measure("A million rows, 5,000 targets", *many_targets(), 3)
