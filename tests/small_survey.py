"""A survey small enough to weight on paper: 2 women and 4 men of weight 10, post-stratified to 50 of each."""

import csv

from steelyard import load_project
from steelyard.analysis.analyse import analyse
from steelyard.analysis.review import review
from steelyard.progress import Progress

IDS = ("007", "008", "009", "010", "011", "012")
WEIGHTS = [25, 25, 12.5, 12.5, 12.5, 12.5]
MEAN = 3.0

PROJECT = """format = 1
{top}
[sample]
path = "{file}"
{id}
design = {{ weight = "w" }}

[[steps]]
kind = "calibrate"
terms = [{{ by = ["sex"], unit = "count", targets = {{ '{women}' = 50, M = 50 {more_targets} }} }}]

[[estimates]]
name = "mean"
variable = "y"

[[estimates]]
name = "by sex"
variable = "y"
by = ["sex"]
"""


def write_project(folder, ids=IDS, id_column="id", women="F", file="sample.csv", top="", more_targets=""):
    with (folder / file).open("w", newline="", encoding="utf-8") as sample:
        rows = zip(ids, [women] * 2 + ["M"] * 4, [10] * 6, range(1, 7), strict=True)
        csv.writer(sample).writerows([(id_column or "id", "sex", "w", "y"), *rows])
    named = f"id = '{id_column}'" if id_column else ""
    path = folder / "small.steelyard"
    path.write_text(PROJECT.format(top=top, file=file, id=named, women=women, more_targets=more_targets), "utf-8")
    return path


def analysed(folder, **options):
    return analyse(load_project(write_project(folder, **options)))


def reviewed(folder, **options):
    analysis = analysed(folder, **options)
    return analysis, review(analysis, Progress())


def read_csv(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file)
    return dict(zip(header, map(list, zip(*rows, strict=True)), strict=True)) if rows else {name: [] for name in header}
