"""Times the mapping of large totals workbooks.  Usage: python tests/benchmarks/totals.py

The time is that of a whole run on a small simulated sample: reading, mapping and raking. The goal is 100,000 figures
in under 5 s, with time in step with size.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xlsxwriter

from steelyard.analysis.analyse import analyse
from steelyard.project.edits import validated
from steelyard.tables.table import from_data_frame

SEXES = ["Male", "Female"]
AGES = [*map(str, range(99)), "99+"]
BANDS = {"18-34": slice(18, 35), "35-54": slice(35, 55), "55+": slice(55, None)}


def district(number):
    return "District " + "".join(chr(ord("A") + int(digit)) for digit in f"{number:04}")


def with_nation(people):
    """Each district's name and its people by sex and age, after their sum."""
    return [("Total", people.sum(axis=0)), *((district(number), own) for number, own in enumerate(people))]


def wide(people):
    yield ["", *(sex if age == AGES[0] else "" for sex in SEXES for age in AGES)]
    yield ["District", *AGES, *AGES]
    for name, own in with_nation(people):
        yield [name, *own.ravel().tolist()]


def long(people):
    yield ["District", "Sex", "Age", "Population"]
    for name, own in with_nation(people):
        for (sex, age), count in np.ndenumerate(own):
            yield [name, SEXES[sex], AGES[age], int(count)]


def small_blocks(people):
    """Ten figures to a block: the nation's, and then as many districts' as make up the size."""
    spans = {"0-9": slice(0, 10), "10-17": slice(10, 18), **BANDS}
    nation = people.sum(axis=0)
    parts = np.random.default_rng(0).multinomial(nation, np.full(people.size // 10, 10 / people.size))
    for name, own in with_nation(np.moveaxis(parts, -1, 0)):
        yield [name]
        yield ["Age", *SEXES]
        for label, span in spans.items():
            yield [label, *own[:, span].sum(axis=1).tolist()]
        yield []


def write(path, rows):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)


def timed(layout, figures):
    """Seconds, and whether the weights are right."""
    people = np.random.default_rng(figures).integers(200, 2000, (figures // 200, len(SEXES), len(AGES)))
    cells = [(sex, band, people[:, row, span].sum()) for row, sex in enumerate(SEXES) for band, span in BANDS.items()]
    sample = pd.DataFrame(cells * 50, columns=["sex", "age", "population"])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "totals.xlsx")
        write(path, layout(people))
        step = {"kind": "calibrate", "distance": "raking", "terms": [{"by": ["sex", "age"]}]}
        project = validated({"sample": {}, "population": {"totals": str(path), "choose": ["Total"]}, "steps": [step]})
        start = time.perf_counter()
        analysis = analyse(project, sample=from_data_frame(sample[["sex", "age"]], "sample"))
        seconds = time.perf_counter() - start
    if analysis.errors:
        return seconds, f"REFUSED: {analysis.errors[0].message[:200]}"
    return seconds, "right weights" if np.allclose(
        analysis.weighting.final, sample.population / 50
    ) else "WRONG WEIGHTS"


def main():
    for layout in (wide, long, small_blocks):
        for figures in (25_000, 50_000, 100_000):
            seconds, outcome = timed(layout, figures)
            print(f"{layout.__name__}, {figures:,} figures: {seconds:.2f} s; {outcome}", flush=True)


if __name__ == "__main__":
    main()
