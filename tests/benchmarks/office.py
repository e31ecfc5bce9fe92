"""An office's job: persons and households in one weight.  Usage: python tests/benchmarks/office.py [--alone] (Linux)

300,000 simulated people in 130,000 households are calibrated to 1,500 targets by bounded logit. The peer is R's survey
package, on a file of households whose columns are made before its clock starts.
"""

import argparse
import json
import os
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import workloads
from speed import BUILD, HERE
from timing import clock

import steelyard
from steelyard.project.edits import validated
from steelyard.project.storage import save_project

FOLDER = BUILD / "office"
HOUSEHOLDS = 130_000
OF_PERSONS = (["region", "sex", "age"], ["origin", "sex"])
OF_HOUSEHOLDS = (["region", "size"], ["region", "tenure"])


def draw():
    """The sample, and weights for it that differ from the design's by region, size, tenure, age and chance."""
    rng = np.random.default_rng(workloads.SEED)
    sizes = rng.permutation(np.repeat([1, 2, 3, 4, 5], [43_000, 41_000, 19_000, 17_000, 10_000]))
    psu, tenure = np.arange(HOUSEHOLDS) // 20, rng.integers(2, size=HOUSEHOLDS)
    region, hid = psu % 50, np.repeat(np.arange(HOUSEHOLDS), sizes)
    age = rng.integers(11, size=len(hid))
    design = 100 * np.exp(rng.normal(0, 0.2, HOUSEHOLDS // 20))[psu]
    pull = workloads.effect(rng, region, 0.1) - 0.05 * sizes + 0.15 * tenure + rng.normal(0.2, 0.3, HOUSEHOLDS)
    pull += np.bincount(hid, workloads.effect(rng, age, 0.15))
    of_household = {"region": workloads.label("r", region), "size": workloads.label("n", sizes), "psu": psu}
    sample = pd.DataFrame(of_household | {"tenure": workloads.label("t", tenure), "d": design}).iloc[hid]
    sample = sample.reset_index(drop=True).assign(
        hid=hid,
        age=workloads.label("a", age),
        sex=rng.choice(["F", "M"], len(hid)),
        origin=workloads.label("o", rng.integers(25, size=len(hid))),
        hours=rng.normal(30, 10, len(hid)).round(),
    )
    return sample, pd.Series((design * np.exp(pull))[hid])


def totals(sample, weights, by):
    rows = sample.drop_duplicates("hid") if by in OF_HOUSEHOLDS else sample
    found = weights[rows.index].groupby([rows[name] for name in by]).sum()
    return pd.Series(found.to_numpy(), found.index.map("*".join))


def write():
    sample, hidden = draw()
    terms = [
        {"by": by, "targets": totals(sample, hidden, by).to_dict(), "per": "hid" if by in OF_HOUSEHOLDS else None}
        for by in OF_PERSONS + OF_HOUSEHOLDS
    ]
    step = {"kind": "calibrate", "distance": "logit", "bounds": [0.3, 3], "terms": terms}
    design = {"weight": "d", "strata": ["region"], "clusters": ["psu"], "household": "hid"}
    project = {
        "sample": {"path": str(FOLDER / "people.csv"), "design": design},
        "steps": [step | {"same_weight_within": "hid", "household_distance": "once"}],
    }
    replicated = {
        "variance": {"method": "bootstrap", "replicates": 200},
        "estimates": [{"variable": "hours", "by": ["region"]}],
    }
    FOLDER.mkdir(parents=True, exist_ok=True)
    sample.to_csv(FOLDER / "people.csv", index=False)
    known = [(k, "per" if one["per"] else "", *cell) for k, one in enumerate(terms) for cell in one["targets"].items()]
    pd.DataFrame(known, columns=["term", "per", "category", "total"]).to_csv(FOLDER / "totals.csv", index=False)
    save_project(validated(project | replicated), FOLDER / "replicated.steelyard")
    return sample, hidden, validated(project)


def replicates():
    """From the CSV file to standard errors and the report, in a process of its own."""
    command = [sys.executable, "-m", "steelyard_app", "run", FOLDER / "replicated.steelyard", "--out", FOLDER / "out"]
    start = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    assert status == 0
    seconds, busy = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
    print(f"200 replicates: {seconds:.1f} s ({busy:.1f} s of processor), {usage.ru_maxrss * 1024 / 1e6:,.0f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--alone", action="store_true", help="time only Steelyard")
    options, (sample, hidden, project) = parser.parse_args(), write()
    weights, seconds = clock(lambda: steelyard.run(project, sample=sample).weights.final_weight)
    met = pd.concat(totals(sample, weights, by) / totals(sample, hidden, by) for by in OF_PERSONS + OF_HOUSEHOLDS)
    print(f"{len(sample):,} people, {len(met):,} targets: {seconds:.2f} s, largest miss {(met - 1).abs().max():.0e}")
    replicates()
    if not options.alone:
        peer = json.loads(
            subprocess.run(["Rscript", HERE / "office.R", FOLDER], check=True, stdout=subprocess.PIPE).stdout
        )
        gap = np.abs(np.loadtxt(FOLDER / "theirs.txt")[sample.hid] / weights - 1).max()
        print(f"{peer['name']}: {peer['seconds']:.1f} s, {peer['seconds'] / seconds:.0f} times as long (goal 30)")
        print(f"The weights differ by up to {gap:.0e}")


if __name__ == "__main__":
    main()
