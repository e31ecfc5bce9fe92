"""How time and memory grow with rows and targets.  Usage: python tests/benchmarks/growth.py (Linux)"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import workloads
from speed import data_folder

import steelyard
from steelyard.project.edits import validated


def command_line(folder, copies):
    """W1 with each row repeated, from the file to the four outputs, in a process of its own."""
    source = data_folder()
    for name in ("W1.toml", "rake_targets.csv"):
        shutil.copy(source / name, folder)
    with (folder / "rake.csv").open("wb") as file:
        for copy in range(copies):
            with (source / "rake.csv").open("rb") as rows:
                file.write(rows.readline() * (copy == 0))
                shutil.copyfileobj(rows, file)
    start = time.perf_counter()
    command = [sys.executable, "-m", "steelyard_app", "run", folder / "W1.toml", "--out", folder / "results"]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    assert status == 0
    megabytes = usage.ru_maxrss * 1024 / 1e6
    print(f"W1, {copies} million rows: {time.perf_counter() - start:.1f} s, {megabytes:,.0f} MB at most")


def many_targets(rows=500_000):
    """Three margins of 2,500, 1,500 and 1,000 categories, none of them nested in another."""
    rng, sizes = np.random.default_rng(workloads.SEED), {"a": 2500, "b": 1500, "c": 1000}
    codes = {name: rng.integers(size, size=rows) for name, size in sizes.items()}
    sample = pd.DataFrame({name: workloads.label(name, own) for name, own in codes.items()})
    hidden = pd.Series(50 * np.exp(sum(workloads.effect(rng, own, 0.2) for own in codes.values())))
    terms = [{"by": [name], "targets": hidden.groupby(sample[name]).sum().to_dict()} for name in sizes]
    project, start = validated({"steps": [{"kind": "calibrate", "terms": terms}]}), time.perf_counter()
    weights = steelyard.run(project, sample=sample).weights.final_weight
    print(f"5,000 targets on {rows:,} rows: {time.perf_counter() - start:.1f} s")
    np.testing.assert_allclose(weights, hidden, rtol=1e-7)


def main():
    for copies in (1, 10):
        with tempfile.TemporaryDirectory() as folder:
            command_line(Path(folder), copies)
    many_targets()


if __name__ == "__main__":
    main()
