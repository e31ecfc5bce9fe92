"""A crosstab of a simple random sample, against textbook formulas that share no code with the engine."""

from pathlib import Path

import numpy as np
import pandas as pd
from python_calamine import CalamineWorkbook

from steelyard.analysis.analyse import analyse
from steelyard.export.crosstabs import write_crosstabs
from steelyard.progress import Progress
from steelyard.project.model import Project
from steelyard_app.selftest.check import Check, agree, require

_COUNTS = {("A", "Yes"): 60, ("A", "No"): 20, ("B", "Yes"): 48, ("B", "No"): 72}


def _crosstab(folder: Path) -> str:
    """A column's share p has the variance p(1 − p)/m × n/(n − 1), with m of the n rows in the column."""
    rows = [cell for cell, count in _COUNTS.items() for _ in range(count)]
    pd.DataFrame(rows, columns=["group", "answer"]).to_csv(folder / "answers.csv", index=False)
    settings = {
        "sample": {"path": str(folder / "answers.csv")},
        "variance": {"intervals": "classic"},
        "crosstabs": [{"questions": [{"variable": "answer"}], "banner": [{"columns": ["group"]}]}],
    }
    analysis, progress = analyse(Project.model_validate(settings)), Progress()
    require(not analysis.errors, " ".join(problem.message for problem in analysis.errors))
    (tables,) = analysis.crosstabs
    (table,) = tables.tables
    yes = table.rows.index("Yes")
    require([tables.letters(table, yes, j) for j in range(3)] == [[], ["B"], []], "the letters are wrong")

    write_crosstabs(analysis, folder / "crosstabs.xlsx", progress)
    with CalamineWorkbook.from_path(folder / "crosstabs.xlsx") as book:
        cells = [
            cell for name in book.sheet_names for line in book.get_sheet_by_name(name).to_python() for cell in line
        ]
    require(0.75 in cells, "the workbook lacks the table's figures")

    shares, bases = np.array([0.54, 0.75, 0.4]), np.array([200, 80, 120])
    errors = np.sqrt(shares * (1 - shares) / bases * 200 / 199)
    return agree([*table.estimate[yes], *table.se[yes], *table.base], [*shares, *errors, *bases])


CHECKS = (Check("A crosstab, its letters and its workbook", _crosstab),)
