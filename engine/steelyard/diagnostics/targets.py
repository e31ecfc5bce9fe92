"""Each category before weighting, its target, and after."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from steelyard.arrays import Floats, divide
from steelyard.exhibits import Chart, Field, Grid, Section, dots, figures, texts
from steelyard.targets.margin import Margin

UNANSWERED = "Blank (left out)"
UNANSWERED_NOTE = (
    "Rows that are blank in a variable keep a weight, so its categories add up to less than their targets. The shares "
    "are among those who answered. So is “Miss”. The workbook spreads the blanks over the categories, except in the "
    "columns marked “blanks apart”."
)


def as_summed(margin: Margin) -> Margin:
    """Return the margin for a table: its totals are sums of weights, with a last row for any blanks left out."""
    if (blanks := margin.unanswered) is None:
        return margin
    return replace(
        margin,
        labels=[*margin.labels, UNANSWERED],
        rows=np.append(margin.rows, blanks.rows),
        start=np.append(margin.start, blanks.start),
        goal=np.append(margin.goal, np.nan),
        final=np.append(margin.among_answers.final, blanks.final),
        unanswered=None,
    )


def miss_field(*margins: Margin) -> Field:
    """Return the miss in each row of `as_summed`, or NaN where there is no target.

    It is shown among those who answered, like the shares. A workbook has it with the blanks spread over the categories.
    """

    def by_row(margin: Margin, measured: Margin) -> Floats:
        misses = np.where(np.isnan(margin.goal), np.nan, measured.misses(measured.final))
        return np.append(misses, np.nan) if margin.unanswered else misses

    shown = np.concatenate([by_row(margin, margin.among_answers) for margin in margins])
    exported = np.concatenate([by_row(margin, margin) for margin in margins])
    return Field("Miss", shown, "percent", exported_values=exported)


def _rows_title(margins: Sequence[Margin]) -> str:
    nouns = sorted({f"{margin.row_noun}s" for margin in margins}, reverse=True)
    return " or ".join(nouns).capitalize()


def _title(margin: Margin) -> str:
    return margin.name.replace("*", " × ") if len(margin.by) > 1 else margin.name


def _labels(margin: Margin) -> list[str]:
    return [label.replace("*", " · ") for label in margin.labels] if len(margin.by) > 1 else margin.labels


def _name(margin: Margin) -> str:
    return f"{_title(margin)} (%)" if margin.is_ratio and margin.unit == "percent" else _title(margin)


def _without_noise(margin: Margin, totals: Floats) -> Floats:
    """Put the totals that meet their target exactly on it, or the chart's axis would magnify the rounding."""
    is_met = np.isfinite(totals + margin.goal) & (np.abs(margin.misses(totals)) < 1e-6)
    return np.where(is_met, margin.goal, totals)


def start_title(*margins: Margin) -> str:
    """Name the weights that entered the margins' step, so that they are not taken for the sample as it came."""
    earlier, *others = {int(margin.where[1]) for margin in margins}
    if others:
        return "Before its step"
    return f"After step {earlier}" if earlier else "Before"


def before_and_after(margins: Sequence[Margin]) -> list[Section]:
    if not margins:
        return []
    charts: list[Chart] = []
    for margin in (one.among_answers for one in margins):
        labels = [label or "All" for label in _labels(margin)]
        before, after = _without_noise(margin, margin.start), _without_noise(margin, margin.final)
        series = {start_title(margin): before, "Target": margin.goal, "After": after}
        if margin.is_ratio:
            scaled, axis = series, "Mean" if margin.unit == "mean" else "Share (%)"
        elif margin.term.numeric or not margin.term.by:
            scaled = {name: 100 * divide(values, margin.goal, np.nan) for name, values in series.items()}
            axis = "Percent of the target"
        else:
            sums = (before.sum(), after.sum(), after.sum())
            scaled = {name: 100 * divide(series[name], whole) for name, whole in zip(series, sums, strict=True)}
            axis = "Share (%)"
        if axis != "Mean":
            scaled = {name: values.round(6) for name, values in scaled.items()}
        charts.append(dots(_title(margin), axis, labels, scaled, rings="Target"))
    text = "Where the weights meet a target, the dot after weighting sits inside the target's ring."
    if any(margin.unanswered for margin in margins):
        text += f" {UNANSWERED_NOTE}"
    misses = miss_field(*margins)
    margins = [as_summed(margin) for margin in margins]
    start, goal, result, rows = (
        np.concatenate([getattr(m, key) for m in margins]) for key in ("start", "goal", "final", "rows")
    )
    fields = (
        texts("Variable", [_name(margin) for margin in margins for _ in margin.labels]),
        texts("Category", [label for margin in margins for label in _labels(margin)]),
        figures(_rows_title(margins), rows, "count"),
        figures(start_title(*margins), start),
        figures("Target", goal),
        figures("After", result),
        misses,
        texts("Source", [margin.origin for margin in margins for _ in margin.labels]),
    )
    return [Section("Targets", text, (*charts, Grid("Targets before and after", fields)))]
