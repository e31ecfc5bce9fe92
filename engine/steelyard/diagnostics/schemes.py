"""Several schemes' weights and estimates side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from steelyard.arrays import Floats
from steelyard.diagnostics.estimates import interval_chart, row_labels, with_overall
from steelyard.diagnostics.intervals import flag_fields, flags_explained, remark_fields, remarks_explained
from steelyard.diagnostics.spread import spread
from steelyard.estimation.table import Estimated
from steelyard.exhibits import Chart, Field, Grid, Section, Style, dots, figures, scatter, texts
from steelyard.project.release_rules import ReleaseRules
from steelyard.steps.calibrate.step import Calibration
from steelyard.weighting.chain import Weighting
from steelyard.words import number


def weights_compared(schemes: Mapping[str, Weighting]) -> Section:
    names, spreads = list(schemes), [spread(weighting.final) for weighting in schemes.values()]

    def each(key: str) -> Floats:
        return np.array([getattr(one, key) for one in spreads], dtype=np.float64)

    fields = (
        texts("Scheme", names),
        figures("Respondents", each("count"), "count"),
        figures("Effective n", each("effective_size"), "count"),
        figures("Efficiency", each("efficiency"), "percent"),
        *(figures(key.capitalize(), each(key)) for key in ("minimum", "median", "maximum")),
        figures("Negative", each("negative"), "count"),
    )
    ranges = {"Median": (each("minimum"), each("maximum"))}
    chart = dots("From the smallest to the largest weight", "Weight", names, {"Median": each("median")}, ranges)
    return Section("Weights", "", (Grid("Efficiency and range", fields), chart))


def misses_compared(schemes: Mapping[str, Weighting]) -> Section:
    rows: dict[str, list[float]] = {}
    for owner in schemes.values():
        step = next((step.calibration for step in reversed(owner.steps) if step.calibration), None)
        if step is None:
            continue
        totals = [step.layout.by_term(step.layout.cells.add_up(_in_scale(one, step))) for one in schemes.values()]
        for term, found in zip(step.plan.terms, zip(*totals, strict=True), strict=True):
            largest = [float(np.abs(term.margin.misses(own)).max()) for own in found]
            label = f"{term.margin.name} ({len(term.margin.labels):,})"
            while label in rows and not np.allclose(rows[label], largest):
                label += ", other targets"
            rows[label] = largest
    columns = np.array(list(rows.values())).reshape(len(rows), len(schemes)).T
    misses = (figures(name, column, "percent") for name, column in zip(schemes, columns, strict=True))
    text = "For each variable that any scheme uses, the most that each scheme's weights miss one of its targets by."
    names = Field("Targets", [name.replace("*", " × ") for name in rows], "text", exported_values=list(rows))
    return Section("Misses", text, (Grid("Largest miss", (names, *misses)),))


def _in_scale(weighting: Weighting, step: Calibration) -> Floats:
    """Return the final weights on the scale of this step's targets.

    Weights that were scaled, or that count no population, are brought to the step's sum, so only shares matter.
    """
    is_scaled = any(spec.only_scales for spec in weighting.specs) or not weighting.counts_population
    return weighting.final * (step.weights.sum() / weighting.final.sum() if is_scaled else 1.0)


def estimates_compared(
    schemes: Mapping[str, Sequence[Estimated]],
    rules: ReleaseRules,
    stored: Mapping[str, Sequence[Estimated]] | None = None,
) -> Section:
    """`stored` has the same estimates before they were labelled, for the workbook."""
    charts: list[Chart] = []
    grids: list[Grid] = []
    for position in sorted({one.position for found in schemes.values() for one in found}):
        own = {name: with_overall(one) for name, found in schemes.items() for one in found if one.position == position}
        first = next(iter(own.values()))
        own = {name: one for name, one in own.items() if row_labels(one) == row_labels(first)}
        style: Style = "percent" if first.spec.traits.is_share else "number"
        labels = row_labels(first)
        plain = with_overall([one for one in (stored or schemes)[next(iter(own))] if one.position == position][-1])
        keys = [label for label in row_labels(replace(plain, parts={})) for _ in own]
        fields = (
            Field("Figure", [one for one in labels for _ in own], "text", exported_values=keys),
            texts("Scheme", list(own) * len(labels)),
            *(
                figures(title, np.column_stack([getattr(one, key) for one in own.values()]).ravel(), style)
                for title, key in (("Estimate", "estimate"), ("SE", "se"), ("Low", "ci_low"), ("High", "ci_high"))
            ),
            *remark_fields([one.remark[row] for row in range(len(labels)) for one in own.values()]),
            *flag_fields([one.flag[row] for row in range(len(labels)) for one in own.values()]),
        )
        charts.append(interval_chart(first.spec.heading, own))
        grids.append(Grid(first.spec.heading, fields, exported_title=plain.spec.title))
    if not charts:
        return Section("Estimates", "Add estimates on the Estimates page to compare them.")
    shown = [one for found in schemes.values() for one in found]
    text = " ".join([*remarks_explained(shown), *flags_explained(shown, rules)])
    return Section("Estimates", text, (*charts, *grids))


def against_each_other(schemes: Mapping[str, Weighting], reference: str) -> Section:
    charts = []
    for name, weighting in schemes.items():
        if name != reference:
            x, y = schemes[reference].final, weighting.final
            kept = (x != 0) | (y != 0)
            varies = np.ptp(x[kept]) > 0 and np.ptp(y[kept]) > 0
            correlation = f" (correlation {number(np.corrcoef(x[kept], y[kept])[0, 1], 3)})" if varies else ""
            charts.append(scatter(f"{name}{correlation}", reference, name, x[kept], y[kept]))
    return Section("Weight against weight", f"Each other scheme's weights against those of {reference}.", tuple(charts))
