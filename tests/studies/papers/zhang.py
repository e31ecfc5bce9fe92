"""Zhang, Chen and Elliott: multiple imputation from a follow-up of nonrespondents"""

import numpy as np
import pandas as pd
from scipy.special import expit

from steelyard.project.edits import validated
from studies.harness import Figure, estimates, repeat, widened

SIZE, RUNS, TRUTH = 1000, 1000, 1.0

# Bias × 10⁴, RMSE × 10⁴ and coverage in %, each as (published, expected).
TABLE = {
    "CC1": ((7961, 7961), (7984, 7985), (0, 0)),
    "CC2": ((5286, 5267), (5324, 5306), (0, 0)),
    "IL2": ((1673, 1654), (1784, 1763), (23.8, 23.7)),
    "NSMI": ((26, -7), (681, 680), (95.4, 94.7)),
    "Hansen–Hurwitz": ((None, -8), (None, 777), (None, 94.8)),
}


def status(*values):
    return {"column": "status", "values": values}


def complete_cases(*values):
    step = {"kind": "nonresponse", "respondents": status(*values)}
    return validated(
        {"sample": {}, "steps": [step], "estimates": [{"variable": "y"}], "variance": {"intervals": "classic"}}
    )


def followed_up(seed):
    """Hansen–Hurwitz twice, with IL2 beside the first and NSMI beside the second."""
    step = {"kind": "subsample", "selected": status("later"), "exempt": status("first")}
    model = {"terms": [{"numeric": "z"}, {"numeric": "x"}], "count": 10, "seed": seed}
    means = [{"name": fit, "variable": "y", "imputation": {**model, "fit": fit}} for fit in ("all", "follow-up")]
    return validated({"sample": {}, "steps": [step], "estimates": means, "variance": {"intervals": "classic"}})


def draw(rng):
    """The lower y, the likelier a unit is to be missing. A quarter of those answer the follow-up."""
    z, x = rng.multivariate_normal([0, 0], [[1, 0.3], [0.3, 1]], SIZE, method="cholesky").T
    y = TRUTH + z + x + rng.normal(size=SIZE)
    answered = np.select([rng.random(SIZE) > expit(-y), rng.random(SIZE) < 0.25], ["first", "later"], "never")
    return pd.DataFrame({"z": z, "x": x, "y": np.where(answered == "never", np.nan, y), "status": answered})


def run(rng):
    """The error and whether the interval covers, in the order of the table."""
    frame = draw(rng)
    found = [estimates(complete_cases(*values), frame)[0] for values in (["first"], ["first", "later"])]
    weighted = estimates(followed_up(int(rng.integers(2**31))), frame)
    found += [*(one.beside[0] for one in weighted), weighted[0]]
    return [(one.estimate[0] - TRUTH, one.ci_low[0] < TRUTH < one.ci_high[0]) for one in found]


def study(short):
    runs = 100 if short else RUNS
    results = np.array(repeat(run, runs, 1)).transpose(1, 2, 0)
    for (name, (bias, rmse, coverage)), (errors, covers) in zip(TABLE.items(), results, strict=True):
        rows = (
            ("bias × 10⁴", 1e4 * errors.mean(), bias, 90),
            ("RMSE × 10⁴", 1e4 * np.sqrt(np.mean(errors**2)), rmse, 0.08 * rmse[1]),
            ("coverage %", 100 * covers.mean(), coverage, 5 if name == "IL2" else 2.5),
        )
        for figure, measured, pair, tolerance in rows:
            yield Figure(f"{name}, {figure}", measured, *pair, widened(tolerance, RUNS, runs))
