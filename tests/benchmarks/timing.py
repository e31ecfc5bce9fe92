"""What Steelyard's and the peers' timings share: the data, the clock, and the check of the targets."""

import time

import numpy as np
import pandas as pd

DATA = {"W1": "rake", "W3": "business"}


def load(folder, workload):
    name = DATA.get(workload[:2], "lfs")
    sample = pd.read_csv(folder / f"{name}.csv", dtype={"age18": str, "age4": str})
    margins = pd.read_csv(folder / f"{name}_totals.csv").groupby("variable", sort=False)
    return sample, {variable: dict(zip(own.category, own.total, strict=True)) for variable, own in margins}


def replicate_weights(folder, sample):
    draws = pd.read_csv(folder / "lfs_replicates.csv", index_col="psu")
    n = draws.groupby("stratum")["stratum"].transform("size")
    return (
        draws.drop(columns="stratum").mul(n / (n - 1), axis=0).loc[sample["psu"]].to_numpy() * sample[["d"]].to_numpy()
    )


def flatten(sample, totals):
    """A column for each term: joined text for a crossing, and a masked number for each group of a numeric total."""
    columns, flat = {"d": sample["d"]}, {}
    for position, (variable, cells) in enumerate(totals.items()):
        first, *rest = variable.split("*")
        if rest == ["turnover"]:
            for cell, total in cells.items():
                name = f"x{cell[:-1]}"
                columns[name], flat[name] = sample["turnover"].where(sample[first] == cell[:-1], 0.0), total
        else:
            key = sample[first]
            for name in rest:
                key = key + "*" + sample[name]
            columns[f"m{position}"], flat[f"m{position}"] = key, cells
    return pd.DataFrame(columns), flat


def misfit(sample, totals, weights):
    """The largest relative miss of a target, over every column of weights."""
    (x, flat), weights = flatten(sample, totals), pd.DataFrame(weights)
    misses = (
        weights.groupby(x[name]).sum().div(pd.Series(own), axis=0).to_numpy() - 1
        if isinstance(own, dict)
        else x[name].to_numpy() @ weights.to_numpy() / own - 1
        for name, own in flat.items()
    )
    return float(np.max([np.abs(own).max() for own in misses]))


def clock(call):
    """The result, and the median of 15 runs; of fewer once they have taken ten seconds."""
    times = []
    while len(times) < 15 and sum(times) < 10:
        out = None
        start = time.perf_counter()
        out = call()
        times.append(time.perf_counter() - start)
    return out, float(np.median(times))
