"""What the studies of the papers share: figures with their tolerances, and seeded runs on every core."""

import math
import multiprocessing
import os
from dataclasses import dataclass

import numpy as np

from steelyard.analysis.analyse import weigh, with_estimates
from steelyard.progress import Progress
from steelyard.tables.table import from_data_frame
from steelyard.tables.workspace import Workspace


@dataclass(frozen=True)
class Figure:
    """`expected` is what an independent implementation measured. Without one, the figure is only shown."""

    name: str
    measured: float
    published: float | None = None
    expected: float | None = None
    tolerance: float = 0.0

    @property
    def holds(self):
        return self.expected is None or abs(self.measured - self.expected) <= self.tolerance


@dataclass(frozen=True)
class Finding:
    """A paper's conclusion, where its figures cannot be had."""

    name: str
    holds: bool


def widened(tolerance, stated_runs, runs):
    """Monte Carlo error grows as the root of the runs saved."""
    return tolerance * math.sqrt(max(stated_runs / runs, 1))


def estimates(project, frame):
    """A project's estimates on a data frame, through the real engine. None if it refuses."""
    progress = Progress()
    analysis = with_estimates(weigh(project, Workspace(), progress, from_data_frame(frame, "sample"), "fail"), progress)
    return None if analysis.errors else analysis.estimates


_work = None


def _one(seed):
    return _work(np.random.default_rng(seed))


def repeat(work, runs, seed):
    """`work(rng)` for each run. Long series use every core, with the same results."""
    global _work
    _work, seeds = work, [(seed, run) for run in range(runs)]
    if runs < 500 or "fork" not in multiprocessing.get_all_start_methods():
        return [_one(seed) for seed in seeds]
    with multiprocessing.get_context("fork").Pool(os.cpu_count()) as pool:
        return pool.map(_one, seeds, 25)
