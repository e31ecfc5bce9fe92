"""Times one Python peer on one workload and prints JSON.  Usage: python peers.py FOLDER WORKLOAD

It runs in the peers' own environment. The clock covers everything from a data frame of text to weights; for W5, from
a calibrated design to standard errors.
"""

import contextlib
import json
import sys
import warnings
from importlib.metadata import version
from pathlib import Path

import numpy as np
from timing import clock, flatten, load, misfit, replicate_weights

TOLERANCE = 1e-8
STUDY = [f"y{j}" for j in range(10)]


def leafblower(sample, totals, algorithm):
    import leafblower

    x, flat = flatten(sample, totals)
    size = sum(flat["m0"].values())
    shares = {name: {cell: total / size for cell, total in cells.items()} for name, cells in flat.items()}
    smallest = min(min(cells.values()) for cells in shares.values())
    settings = {"method": algorithm, "max_weight": 1e6, "convergence": {"absolute": TOLERANCE * smallest}}
    return (
        leafblower.harvest(x, shares, design_weights=x["d"].to_numpy(), **settings)["weights"].to_numpy()
        * size
        / len(x)
    )


def weightpipe(sample, totals):
    import weightpipe

    x, flat = flatten(sample, totals)
    named = {"(Intercept)": sum(flat["m0"].values())}
    for name, own in flat.items():
        named |= {name + cell: total for cell, total in own.items()} if isinstance(own, dict) else {name: own}
    pipe = weightpipe.WeightPipe(x, weight="d")
    return pipe.calibrate(
        method="linear", formula=list(flat), totals=named, calfun="linear", tol=TOLERANCE
    ).weights.to_numpy()


def svy(frame, totals, replicates=0):
    import polars as pl
    import svy

    declared = svy.BootstrapWgts(prefix="r", n_reps=replicates) if replicates else None
    design = svy.Design(wgt="d", stratum="stratum", psu="psu", rep_wgts=declared)
    frame = frame.with_columns(pl.concat_str(name.split("*"), separator="*").alias(name) for name in totals)
    return svy.Sample(frame, design).weighting.rake(controls=totals, tol=TOLERANCE, max_iter=500, wgt_name="w")


def prepare(folder, workload, sample, totals):
    """The peer's name, and the calls to time, of which the fastest counts."""
    if workload in ("W1", "W2-raking"):
        return "leafblower", [lambda name=name: leafblower(sample, totals, name) for name in ("oris", "raking")]
    if workload == "W3-linear":
        return "weightpipe", [lambda: weightpipe(sample, totals)]
    import polars as pl

    frame = pl.from_pandas(sample)
    if workload == "W4":
        frame = frame.hstack(pl.DataFrame(replicate_weights(folder, sample), [f"r{r + 1}" for r in range(500)]))
        return "svy", [lambda: svy(frame, totals, 500).data.select(pl.col(r"^w\d+$")).to_numpy()]
    raked = svy(frame, totals)
    means = raked.estimation.mean
    return "svy", [lambda: np.column_stack([one.to_polars().sort("domain")["se"] for one in means(STUDY, by="domain")])]


def main(folder, workload):
    sample, totals = load(folder, workload)
    found = []
    with contextlib.redirect_stdout(sys.stderr), warnings.catch_warnings(action="ignore"):
        name, calls = prepare(folder, workload, sample, totals)
        for call in calls:
            out, seconds = clock(call)
            check = {"errors": out.T.ravel().tolist()} if workload == "W5" else {"miss": misfit(sample, totals, out)}
            found.append({"name": f"{name} {version(name)}", "seconds": seconds, **check})
    print(json.dumps(min(found, key=lambda one: (one.get("miss", 0) > 1e-6, one["seconds"]))))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
