"""A small-area model's figures beside the direct ones, and the evidence on how well it fits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from steelyard.arrays import Floats
from steelyard.diagnostics.estimates import domain_fields, labelled
from steelyard.diagnostics.intervals import flag_fields, flags_explained, is_at_an_end
from steelyard.exhibits import Chart, Field, Grid, Section, Style, dots, figures, scatter, texts
from steelyard.project.model import Project
from steelyard.project.small_area import AREA_MODELS
from steelyard.small_area.records import SmallAreas
from steelyard.small_area.residuals import FAR
from steelyard.tables.table import Table
from steelyard.words import counted, listed, percent, quoted

_CAVEAT = (
    "The modelled intervals are model-based: they assume that the model is right, and in trials on a real population "
    "they held the truth less often than stated."
)
_KEY = (
    "RMSE is the root mean squared error. Shrinkage is the weight of the area's own sample: at 0% the figure comes "
    "from the covariates alone. A residual is the direct figure's distance from the regression, in standard "
    "deviations."
)
FIT_TITLE = "Fit in each area"
GAIN_NOTE = (
    "Gain is 1 − RMSE ÷ Expected SE. The expected SE is the standard error that the model gives the direct figure. "
    "The direct figure's own SE can be far from it in a small sample, so an area can gain although its RMSE is above "
    "that SE."
)
_AVERAGED = (
    "The RMSE is an average over all the effects that an area might have had: it is too small where the share proved "
    "nearer 50% than the covariates suggest, and too large where it proved further."
)
_OWN_INTERVAL = "The interval rests on the area's own sample, so judge each figure by that."
_MOST_NAMED = 5
_MODELLED = "Modelled (model-based interval)"


def small_area_section(found: SmallAreas, project: Project, sample: Table) -> Section:
    """Return the table, charts and coefficients of one estimate's model."""
    found = replace(found, direct=labelled(found.direct, sample), modelled=labelled(found.modelled, sample))
    settings = project.estimates[found.position].small_area
    title = (settings.name if settings else "") or f"{found.direct.spec.heading}, modelled"
    confidence = project.variance.confidence
    findings = (*_findings(found), _CAVEAT, *flags_explained([found.modelled], project.release))
    if settings and settings.waive_minimum_base and project.release.minimum_base:
        findings += ("The minimum base is not applied to the modelled figures.",)
    charts = (*_checks(found), _intervals(found, confidence))
    exhibits: tuple[Chart | Grid, ...] = (_grid(found, confidence), *charts, _fit_grid(found), _coefficients(found))
    key = [_KEY, GAIN_NOTE, *found.remarks]
    if found.model != "area":
        key.append(f"{_AVERAGED} {_OWN_INTERVAL}" if found.model == "logit" else _AVERAGED)
    if found.is_pair:
        shown = quoted(found.modelled.category[found.telling_rows][0])
        key.append(f"The two categories share one fit, so the charts show only {shown}.")
    return Section(title, f"{' '.join(findings)}\n\n{' '.join(key)}", exhibits)


def _findings(found: SmallAreas) -> list[str]:
    areas = set(found.modelled.domain)
    sampled = {area for area, n in zip(found.direct.domain, found.direct.n, strict=True) if n > 0}
    opening = f"{AREA_MODELS[found.model].title} for {counted(len(areas), 'area')}"
    sentences = [f"{opening}, {len(areas - sampled):,} without a sample." if areas - sampled else f"{opening}."]
    if areas - sampled:
        sentences.append("Where n is 0, the figure rests on the model alone.")
    if len(gains := found.gain[np.isfinite(found.gain)]):
        sentences.append(f"The median gain in precision is {percent(float(np.median(gains)), 0)}.")
    rows = np.flatnonzero(np.abs(found.residual) > FAR).tolist()
    if far := list(dict.fromkeys(_area(found, found.modelled.domain[row]) for row in rows)):
        named = listed(far) if len(far) <= _MOST_NAMED else counted(len(far), "area")
        sentences.append(f"The model fits poorly, with a residual beyond ±{FAR:g}, in: {named}.")
    return sentences


def _area(found: SmallAreas, label: str) -> str:
    shown = found.modelled.shown(label)
    return f"{shown} ({found.names[label]})" if found.names else shown


def _stub(found: SmallAreas) -> list[Field]:
    """Return the columns that say what each row is about."""
    modelled = found.modelled
    fields = domain_fields(modelled)
    if found.names:
        fields.append(texts("Name", [found.names[label] for label in modelled.domain]))
    if any(modelled.category):
        fields.append(texts(modelled.spec.variable, modelled.category))
    return [*fields, figures("n", found.direct.n, "count")]


def _grid(found: SmallAreas, confidence: float) -> Grid:
    direct, modelled = found.direct, found.modelled
    style: Style = "percent" if modelled.spec.traits.is_share else "number"
    level = f"{100 * confidence:g}%"
    fields = [
        *_stub(found),
        figures("Direct", direct.estimate, style),
        figures("SE", np.where(is_at_an_end(direct), np.nan, direct.se), style),
        figures(f"{level} low", direct.ci_low, style),
        figures(f"{level} high", direct.ci_high, style),
        figures("Modelled", modelled.estimate, style),
        figures("RMSE", modelled.se, style),
        figures("Model low", modelled.ci_low, style),
        figures("Model high", modelled.ci_high, style),
        *flag_fields(modelled.flag),
    ]
    return Grid("Direct and modelled figures", tuple(fields))


def _fit_grid(found: SmallAreas) -> Grid:
    style: Style = "percent" if found.modelled.spec.traits.is_share else "number"
    fields = (
        *_stub(found),
        figures("Shrinkage", found.shrinkage, "percent"),
        figures("Expected SE", found.direct_se, style),
        figures("RMSE", found.modelled.se, style),
        figures("Gain", found.gain, "percent"),
        figures("Residual", np.round(found.residual, 2)),
    )
    return Grid(FIT_TITLE, fields)


def _intervals(found: SmallAreas, confidence: float) -> Chart:
    spec = found.direct.spec
    scale, axis = (100.0, "Percent") if spec.traits.is_share else (1.0, spec.heading)
    series = {"Direct": found.direct.rows(found.telling_rows), _MODELLED: found.modelled.rows(found.telling_rows)}
    cells = zip(series[_MODELLED].domain, series[_MODELLED].category, strict=True)
    labels = [": ".join(filter(None, (_area(found, area), category))) for area, category in cells]
    values = {name: scale * one.estimate for name, one in series.items()}
    intervals = {name: (scale * one.ci_low, scale * one.ci_high) for name, one in series.items()}
    title = f"With {100 * confidence:g}% intervals"
    # The interval of an area with two respondents can be so wide that the others would shrink to dots.
    rest = np.concatenate([*values.values(), *intervals[_MODELLED]])
    if len(rest := rest[np.isfinite(rest)]):
        least, most = rest.min() - np.ptp(rest) / 2, rest.max() + np.ptp(rest) / 2
        low, high = intervals["Direct"]
        if (low < least).any() or (high > most).any():
            intervals["Direct"] = np.maximum(low, least), np.minimum(high, most)
            title += ", the widest cut short"
    return dots(title, axis, labels, values, intervals)


def _checks(found: SmallAreas) -> list[Chart]:
    is_share, size = found.modelled.spec.traits.is_share, "Respondents in the area"
    fitted = found.modelled.estimate * (100 if is_share else 1)
    plots: Sequence[tuple[str, str, str, Floats, Floats]] = (
        ("Shrinkage", size, "Weight of own sample (%)", found.direct.n, 100 * found.shrinkage),
        ("Gain in precision", size, "Cut in the error (%)", found.direct.n, 100 * found.gain),
        ("Residuals", "Modelled (%)" if is_share else "Modelled", "Standard deviations", fitted, found.residual),
    )
    charts = []
    for title, x_label, y_label, x, y in plots:
        known = np.zeros(len(x), dtype=np.bool_)
        known[found.telling_rows] = (np.isfinite(x) & np.isfinite(y))[found.telling_rows]
        if known.any():
            charts.append(scatter(title, x_label, y_label, x[known], y[known]))
    return charts


def _coefficients(found: SmallAreas) -> Grid:
    rows: list[tuple[str, str, float, float]] = []
    for own in found.parameters:
        rows += [(own.category, one.name, one.estimate, one.se) for one in own.coefficients]
        rows.append((own.category, "Standard deviation of the random effects", own.area_sd, np.nan))
    categories = [row[0] for row in rows]
    fields = [texts(found.modelled.spec.variable, categories)] if any(categories) else []
    fields += [
        texts("Term", [row[1] for row in rows]),
        figures("Coefficient", [row[2] for row in rows]),
        figures("SE", [row[3] for row in rows]),
    ]
    return Grid("Coefficients of the model", tuple(fields))
