"""A run as plain data, for diagnostics.json and for scripts."""

import math
from dataclasses import asdict
from typing import Any

from steelyard.analysis.records import Analysis, Review
from steelyard.diagnostics.spread import spread
from steelyard.export.guards import finished
from steelyard.problems import Severity
from steelyard.targets.margin import Margin
from steelyard.version import __version__

Record = dict[str, Any]


def diagnostics_record(analysis: Analysis, review: Review) -> Record:
    """Steps count from 1, and step 0 is the design weights. A figure that is not known is None."""
    weighting = finished(analysis)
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
            {"step": step, "title": title, **{name: _plain(value) for name, value in asdict(spread(weights)).items()}}
            for step, (title, weights) in enumerate(zip(titles, weighting.history, strict=True))
        ],
        "warnings": _problems(review, "warning"),
        "notes": _problems(review, "note"),
        "repairs": list(analysis.project.repairs),
    }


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


def _problems(review: Review, severity: Severity) -> list[Record]:
    return [{"code": p.code, "message": p.message} for p in review.problems if p.severity == severity]


def _plain(value: float) -> float | None:
    """JSON has no NaN, and knows none of numpy's types."""
    if not math.isfinite(value):
        return None
    return float(value) if isinstance(value, float) else int(value)
