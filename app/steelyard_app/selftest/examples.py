"""Each shipped example, run as `steelyard run` would, and judged by the files that it leaves."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from markupsafe import escape
from python_calamine import CalamineWorkbook

from steelyard.analysis.analyse import analyse
from steelyard.analysis.review import review
from steelyard.export.outputs import write_outputs
from steelyard.export.report_tables import write_tables
from steelyard.progress import Progress
from steelyard.project.storage import load_project, save_project
from steelyard_app.selftest.check import Check, require
from steelyard_resources.examples import EXAMPLES, Example


def _run(example: Example, folder: Path) -> str:
    project, progress = load_project(example.project), Progress()
    save_project(project, folder / example.project.name)
    require(load_project(folder / example.project.name) == project, "the project changed when it was saved")
    analysis = analyse(project, progress=progress)
    reviewed = review(analysis, progress)
    write_outputs(analysis, reviewed, folder, progress)
    write_tables(analysis, reviewed, folder / "tables.xlsx", progress)

    weights = pd.read_csv(folder / "weights.csv")[project.output.weight_column]
    require(np.isfinite(weights).all() and weights.sum() > 0, "the weights are not usable")
    errors = pd.read_csv(folder / "estimates.csv")["se"]
    require((errors > 0).any(), "there is no standard error")
    targets = json.loads((folder / "diagnostics.json").read_bytes())["targets"]
    met = [abs(target["result"] - target["goal"]) <= 1e-6 * max(abs(target["goal"]), 1) for target in targets]
    require(met and all(met), "a target was missed")
    report = (folder / "report.html").read_text(encoding="utf-8")
    parts = {"title": escape(project.title), "tables": "<table", "plots": "<svg", "end": "</html>"}
    for name, text in parts.items():
        require(text in report, f"the report lacks its {name}")
    with CalamineWorkbook.from_path(folder / "tables.xlsx") as book:
        require(len(book.sheet_names) > 1, "the report's workbook lacks its tables")
    return f"{len(weights):,} rows, {len(targets):,} targets met, {len(errors):,} estimates, report written"


CHECKS = tuple(Check(example.title, partial(_run, example)) for example in EXAMPLES)
