"""Runs random layouts and judges the outcome.

Usage: python tests/random_trials.py FIRST [LAST] [--keep FOLDER] [--show]
"""

import argparse
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from random_layouts import Layout
from simulated import analysed, calibrate, project


class Trial(NamedTuple):
    readings: str
    refusal: str
    """Empty if there are weights."""
    faults: list[str]

    @property
    def needless_refusal(self):
        return self.readings == "one" and bool(self.refusal)


def trial(layout, folder):
    population = {"totals": str(layout.write(folder)), "choose": layout.choose}
    step = calibrate(*({"by": by} for by in layout.by), distance="raking")
    analysis = analysed(layout.sample, project(step, design={}, population=population))
    refusal = " ".join(f"[{problem.code}] {problem.message}" for problem in analysis.errors)
    faults = [] if refusal else list(weight_faults(layout, analysis.weighting.final))
    if analysis.mapping is not None:
        faults += accounting_faults(layout, analysis.mapping, weighted=not refusal)
    elif not refusal:
        faults.append("There are weights but no mapping")
    return Trial(layout.readings, refusal, faults)


def weight_faults(layout, weights):
    if layout.readings == "two":
        yield "One of two readings was guessed"
    elif not np.allclose(weights, layout.weights, rtol=1e-5, atol=0):
        ratios = weights / layout.weights
        yield f"WRONG WEIGHTS, from {ratios.min():.6g} to {ratios.max():.6g} times the right ones"


def accounting_faults(layout, mapping, weighted):
    found = {}
    for sheet, grid in enumerate(layout.sheets.values()):
        for position, cell in grid.cells.items():
            if cell.role == "label":
                continue
            fate = mapping.fate((sheet, *position))
            if fate is None:
                found.setdefault("Not accounted for", []).append((sheet, *position))
            elif fate.kind == "left-out" and not fate.reason:
                found.setdefault("Left out without a reason", []).append((sheet, *position))
            elif weighted and fate.kind == "used" and cell.role == "decoy":
                found.setdefault("Decoys used", []).append((sheet, *position))
    if weighted and not any(kind == "used" for kind, _ in mapping.tally()):
        yield "No figure is marked as used"
    for fault, cells in found.items():
        yield f"{fault}: {mapping.reference(cells)}"


def described(layout, most_rows=40):
    lines = [", ".join(f"{trait}={value!r}" for trait, value in layout.traits.items() if value)]
    lines.append(f"terms: {layout.by}; choose: {layout.choose}")
    for name, grid in layout.sheets.items():
        lines.append(f"--- {name} ({grid.height} rows)")
        lines += [f"{number:3} {' | '.join(row)[:200]}" for number, row in enumerate(grid.rows()[:most_rows], 1)]
    return "\n".join(lines)


def main():
    parser = argparse.ArgumentParser(description="Run a range of seeds, and list faults and needless refusals.")
    parser.add_argument("first", type=int)
    parser.add_argument("last", type=int, nargs="?")
    parser.add_argument("--keep", type=Path, help="a folder for the totals and sample of each listed seed")
    parser.add_argument("--show", action="store_true", help="print the grid of each listed seed")
    arguments = parser.parse_args()
    tally = Counter()
    for seed in range(arguments.first, (arguments.last or arguments.first) + 1):
        layout = Layout(seed)
        with tempfile.TemporaryDirectory() as folder:
            try:
                result = trial(layout, Path(folder))
            except Exception as error:
                result = Trial(layout.readings, "", [f"CRASH: {error!r}"])
        tally[result.readings, "faulty" if result.faults else "refused" if result.refusal else "right"] += 1
        if result.faults or result.needless_refusal or arguments.last is None:
            print(f"seed {seed} ({result.readings}):", *result.faults, result.refusal[:300])
            if arguments.show:
                print(described(layout), end="\n\n")
            if arguments.keep:
                kept = arguments.keep / str(seed)
                kept.mkdir(parents=True, exist_ok=True)
                layout.write(kept)
                layout.sample.assign(right_weight=layout.weights).to_csv(kept / "sample.csv", index=False)
    for (readings, outcome), number in sorted(tally.items()):
        print(f"readings: {readings}, {outcome}: {number}")


if __name__ == "__main__":
    main()
