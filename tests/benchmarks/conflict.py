"""Times the explanation of conflicts in the labour-force workload.  Usage: python tests/benchmarks/conflict.py"""

import tempfile
import time
from pathlib import Path

import numpy as np
import workloads

from steelyard.analysis.analyse import weigh
from steelyard.analysis.repairs import checked
from steelyard.progress import Progress
from steelyard.project.edits import edited
from steelyard.project.storage import load_project
from steelyard.tables.table import from_data_frame
from steelyard.tables.workspace import Workspace


def main():
    sample, totals = workloads.lfs(np.random.default_rng([workloads.SEED, 1]))
    contradictory = totals.copy()
    contradictory.loc[[0, 287], "total"] += [30_000, -30_000]
    cases = {"tight bounds": (totals, (0.6, 1.6)), "contradictory margins": (contradictory, None)}
    for name, (targets, bounds) in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            workloads.steelyard_targets(targets).to_csv(Path(folder, "lfs_targets.csv"), index=False)
            Path(folder, "project.toml").write_text(workloads.project("lfs", "raking"))
            project = edited(load_project(Path(folder, "project.toml")), [(("steps", 0, "bounds"), bounds)])
            start = time.perf_counter()
            weigh(project, Workspace(), Progress(), from_data_frame(sample, "lfs"), "explain")
            middle = time.perf_counter()
            analysis = weigh(project, Workspace(), Progress(), from_data_frame(sample, "lfs"))
            (problem,) = checked(analysis.errors, analysis, Progress())
            print(
                f"{name}: explained in {middle - start:.2f} s; with tried repairs {time.perf_counter() - middle:.2f} s"
            )
            print(" ", problem.message, *(f"\n  [{fix.label}]" for fix in problem.fixes))


if __name__ == "__main__":
    main()
