"""Times the Excel and Stata exports, with their progress and Cancel.

Usage: python tests/benchmarks/exports.py [--rows N] [FORMAT ...]

Each format is written three ways: the weights alone, a CSV sample with the weight, and a sample in that same format
with the weight. "Cancel" is the longest time in which the work never looked for one, "still" the longest in which the
progress neither moved nor showed as a running bar, and "GIL" the longest that another thread had to wait. Each export
is then started again and cancelled part-way, which must leave nothing behind.
"""

import argparse
import sys
import tempfile
import threading
import time
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import numpy as np
import workloads

from steelyard.analysis.analyse import analyse
from steelyard.export.weights import write_weights
from steelyard.progress import Cancelled, Progress
from steelyard.project.model import Project
from steelyard_app.system.turns import take_short_turns

FORMATS = {"stata": ".dta", "excel": ".xlsx"}
CANCEL_GOAL = 1.0
"""Seconds."""


class Timed(Progress):
    """Notes when the work looked for a Cancel and when its progress moved. It cancels at the fraction `stop_at`."""

    def __init__(self, stop_at=None):
        super().__init__(self._note)
        self.checks, self.moves = [time.perf_counter()], [(time.perf_counter(), None)]
        self._stop_at, self.cancelled_at = stop_at, None

    def check(self):
        self.checks.append(time.perf_counter())
        super().check()

    def _note(self, activity, fraction):
        percent = None if fraction is None else round(100 * fraction)
        if percent != self.moves[-1][1]:
            self.moves.append((time.perf_counter(), percent))
        is_due = self._stop_at and activity.startswith("Writing") and (fraction or 0) >= self._stop_at
        if is_due and not self.cancelled_at:
            self.cancelled_at = time.perf_counter()
            self.cancel()


def longest_gap(times):
    return max(later - earlier for earlier, later in pairwise(times))


def export(name, analysis, path):
    """Print the figures of one export, and return whether it met the goals."""
    progress, ticks, ended = Timed(), [time.perf_counter()], threading.Event()

    def tick():
        while not ended.wait(0.005):
            ticks.append(time.perf_counter())

    threading.Thread(target=tick, daemon=True).start()
    write_weights(analysis, path, progress)
    ended.set()
    end = time.perf_counter()
    unheard = longest_gap([*progress.checks, end])
    shown = pairwise([*progress.moves, (end, None)])
    still = max((later - earlier for (earlier, percent), (later, _) in shown if percent is not None), default=0)

    before, stopped = set(path.parent.iterdir()), Timed(stop_at=0.01)
    with suppress(Cancelled):
        write_weights(analysis, path.with_stem("cancelled"), stopped)
    waited = time.perf_counter() - stopped.cancelled_at if stopped.cancelled_at else np.nan
    left = set(path.parent.iterdir()) - before
    print(
        f"{name:26} {end - progress.checks[0]:5.1f} s | {len(progress.moves) - 1:3} moves, still {still:.1f} s | "
        f"Cancel {unheard:.2f} s, tried {waited:.2f} s, left {len(left)} files | "
        f"GIL {1000 * longest_gap([*ticks, end]):.0f} ms",
        flush=True,
    )
    return unheard <= CANCEL_GOAL and waited <= CANCEL_GOAL and not left


def weighted(sample, **output):
    step = {"kind": "calibrate", "terms": [{"by": ["sex"], "targets": {"S00": 3e7, "S01": 3e7}}]}
    settings = {"sample": {"path": str(sample), "design": {"weight": "d"}}, "steps": [step], "output": output}
    analysis = analyse(Project.model_validate(settings))
    assert not analysis.errors, analysis.errors
    return analysis


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("formats", nargs="*", default=list(FORMATS), metavar="FORMAT", help=", ".join(FORMATS))
    parser.add_argument("--rows", type=int, default=1_000_000)
    options, met = parser.parse_args(), []
    take_short_turns()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        sample, _ = workloads.rake(np.random.default_rng(workloads.SEED), options.rows)
        sample[["sex", "age", "d"]].to_csv(folder / "sample.csv", index=False)
        alone, appended = weighted(folder / "sample.csv"), weighted(folder / "sample.csv", append=True)
        for name in options.formats:
            own = folder / f"sample{FORMATS[name]}"
            met.append(export(f"{name}: weights alone", alone, own.with_stem("weights")))
            met.append(export(f"{name}: CSV with the weight", appended, own))
            again = weighted(own, weight_column="second_weight")
            met.append(export(f"{name}: handed back", again, own.with_stem("weighted")))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
