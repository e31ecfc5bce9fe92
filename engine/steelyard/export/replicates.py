"""Replicate weights, with their scale factors and the lines that declare them."""

import re
from collections.abc import Callable
from itertools import count
from pathlib import Path

import numpy as np

from steelyard.analysis.records import Analysis
from steelyard.arrays import Floats
from steelyard.estimation.replication import Replication
from steelyard.export.choice import choice_of
from steelyard.export.declarations import Declaration
from steelyard.export.guards import finished
from steelyard.export.table import FORMATS, draft_table
from steelyard.export.weights import draft_weights
from steelyard.problems import Problem, Refusal, refusal, setting, warning
from steelyard.progress import Progress
from steelyard.project.model import Project
from steelyard.words import counted, number, quoted


def replicate_file_name(project: Project) -> str:
    return f"replicate_weights{FORMATS[project.output.replicate_format].suffix}"


def replicate_paths(path: Path) -> list[Path]:
    """The weights, then the files that go beside them."""
    return [path, *(path.with_name(path.stem + ending) for ending in ("_scales.csv", ".R", ".do", ".sas"))]


def replication_of(analysis: Analysis) -> Replication:
    obstacles = finished(analysis).survey.design.obstacles
    if analysis.replication:
        return analysis.replication
    if obstacles and analysis.project.variance.uses_replicates:
        raise Refusal(*obstacles)
    message = "This variance method has no replicate weights. Choose the jackknife, the bootstrap or BRR."
    raise refusal("no-replicates", message, ("variance", "method"))


def replicate_names(analysis: Analysis, total: int) -> list[str]:
    """No other column starts as they do, so that a pattern or a range finds them alone."""
    survey = finished(analysis).survey
    others = [*survey.original.columns, *survey.table.columns, analysis.project.output.weight_column]
    taken = [re.sub(r"\W+", "_", name).casefold() for name in others]
    prefixes = (f"repwt{copy if copy > 1 else ''}_" for copy in count(1))
    prefix = next(prefix for prefix in prefixes if not any(name.startswith(prefix) for name in taken))
    return [f"{prefix}{position}" for position in range(1, total + 1)]


def draft_replicates(
    analysis: Analysis, path: Path, draft: Callable[[Path], Path], progress: Progress
) -> list[Problem]:
    """Write the replicate weights, their scales and the scripts that declare them.

    `draft` gives the place to write each of `replicate_paths`. Returns notes and warnings.
    """
    replication, project = replication_of(analysis), analysis.project
    weight, append = project.output.weight_column, choice_of(project).append
    _require_plain(weight)
    made = replication.weights(progress)
    names = replicate_names(analysis, len(made.scales))
    notes = draft_weights(analysis, draft(path), progress, append, dict(zip(names, made.values.T, strict=True)))
    _, scales, *scripts = replicate_paths(path)
    draft_table({"replicate": names, "scale": made.scales}, draft(scales), progress)
    freedom = replication.replicates.degrees_of_freedom
    lines = Declaration(path, weight, names[0].removesuffix("1"), made.scales, freedom, append).scripts()
    for script in scripts:
        draft(script).write_bytes(lines[script.suffix].encode(errors="replace"))
    return [*made.problems, *negative_replicates(made.values), *notes]


def negative_replicates(values: Floats) -> list[Problem]:
    """Warn if any of these rows × replicates of weights is negative, as it can be though no final weight is."""
    counts = (values < 0).sum(axis=0)
    if not counts.any():
        return []
    message = (
        f"{counted(int(counts.sum()), 'replicate weight is', 'replicate weights are')} negative, down to "
        f"{number(float(np.nanmin(values)))}, in {int((counts > 0).sum()):,} of {counted(len(counts), 'replicate')}. "
        "Some software refuses or drops negative weights, which changes the standard errors. Check that yours takes "
        "them. Raking in place of linear calibration, without trimming to a floor, usually avoids them."
    )
    return [warning("negative-replicate-weights", message, ("output", "replicates"))]


def _require_plain(name: str) -> None:
    """The declarations name the weight, so no program may change its name."""
    from steelyard.export.formats.spss import SPSS
    from steelyard.export.formats.stata import STATA

    if not (re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) and STATA.legal(name) == name == SPSS.legal(name)):
        where = ("output", "weight_column")
        message = (
            f"R, Stata and SAS cannot all declare a weight called {quoted(name)}. Choose a name of up to 32 plain "
            "letters, digits and underscores that starts with a letter."
        )
        raise refusal("invalid-name", message, where, [setting('Call it "final_weight"', where, None)])
