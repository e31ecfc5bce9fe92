"""A run as plain data, for diagnostics.json and for scripts."""

import math
from dataclasses import asdict
from typing import Any

from steelyard.analysis.records import Analysis, Review
from steelyard.diagnostics.households import household_counts
from steelyard.diagnostics.spread import spreads_by_step
from steelyard.estimation.release import Flag
from steelyard.estimation.table import flattened
from steelyard.export.guards import finished
from steelyard.export.privacy import public
from steelyard.problems import Severity
from steelyard.targets.margin import Margin
from steelyard.version import __version__

Record = dict[str, Any]


def diagnostics_record(analysis: Analysis, review: Review) -> Record:
    """Steps count from 1, and step 0 is the design weights. A figure that is not known is None."""
    weighting = finished(analysis)
    has_reference = bool(weighting.reference_only)
    titles = ["Design weights", *(step.title for step in weighting.steps)]
    return {
        "version": __version__,
        "title": analysis.project.title,
        "fitness": review.fitness,
        "verdict": list(review.verdict),
        "inputs": [
            {"setting": ".".join(map(str, address)), "file": read.path.name, "sha256": read.sha256}
            for address, read in analysis.inputs.items()
        ],
        "targets": [target for margin in analysis.margins for target in _targets(margin)],
        "weights": [
            {"step": step, "title": title, **{name: _plain(value) for name, value in asdict(own).items()}}
            for step, (title, own) in enumerate(zip(titles, spreads_by_step(weighting), strict=True))
        ],
        "warnings": _problems(review, "warning", has_reference),
        "notes": _problems(review, "note", has_reference),
        "repairs": list(analysis.project.repairs),
        **_households(analysis),
        **_release(analysis),
    }


def _release(analysis: Analysis) -> Record:
    """The rules in force, and how many figures they withheld."""
    if not (rules := analysis.project.release).are_set:
        return {}
    tables = (table for own in analysis.crosstabs for table in own.tables)
    withheld = {
        "estimates": sum(int(one.is_withheld.sum()) for one in flattened(analysis.estimates)),
        "cells": sum(int((table.flags == Flag.WITHHELD).sum()) for table in tables),
    }
    return {"release": {"rules": rules.model_dump(exclude_defaults=True), "withheld": withheld}}


def _households(analysis: Analysis) -> Record:
    if (found := household_counts(analysis.project, finished(analysis))) is None:
        return {}
    counts = {"sampled": found.sampled, "responding": len(found.weights)}
    return {"households": counts | {name: _plain(value) for name, value in asdict(found.spread).items()}}


def _targets(margin: Margin) -> list[Record]:
    figures = zip(margin.labels, margin.rows, margin.start, margin.goal, margin.result, strict=True)
    return [
        {
            "step": int(margin.where[1]) + 1,
            "term": margin.name,
            "category": label,
            "source": margin.source,
            "n": int(rows) if math.isfinite(rows) else None,
            "start": _plain(start),
            "goal": _plain(goal),
            "result": _plain(result),
        }
        for label, rows, start, goal, result in figures
    ]


def _problems(review: Review, severity: Severity, has_reference: bool) -> list[Record]:
    """A message may quote a respondent of a reference survey, so with one they are worded as in the report."""
    problems = [problem for problem in review.problems if problem.severity == severity]
    return [{"code": one.code, "message": public(one) if has_reference else one.message} for one in problems]


def _plain(value: float) -> float | None:
    """JSON has no NaN, and knows none of numpy's types."""
    if not math.isfinite(value):
        return None
    return float(value) if isinstance(value, float) else int(value)
