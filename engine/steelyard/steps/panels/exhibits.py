"""How far the waves overlap, and what that is worth."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from steelyard.arrays import Floats, Ints, Mask, divide, first_to_differ
from steelyard.exhibits import Chart, Grid, Section, dots, figures, texts
from steelyard.gradient import Gradient
from steelyard.problems import Refusal
from steelyard.project.panels import OverWaves
from steelyard.steps.panels.waves import Waves
from steelyard.steps.protocol import Adjustment

_MOST_VARIABLES, _MOST_COLUMNS, _MOST_CATEGORIES = 12, 60, 5
_MOST_VALUES = 3_000_000
"""Rows × variables, since this runs after every edit."""


def overlap_section(step: Adjustment, spec: OverWaves, waves: Waves, incoming: Floats) -> Section:
    used = step.weights != 0
    pairs = [waves.earlier_rows(wave, used) for wave in range(len(waves))]
    sizes = np.array([len(rows) for rows, _ in pairs], dtype=np.float64)
    kept = np.array([np.nan, *((earlier >= 0).sum() for _, earlier in pairs[1:])])
    fields = (
        texts("Wave", waves.labels),
        figures("Units", sizes, "count"),
        figures("Also in the wave before", kept, "count"),
        figures("Overlap", divide(kept, sizes, np.nan), "percent"),
        figures("Sum of weights", [step.weights[rows].sum() for rows, _ in pairs]),
    )
    text = "Units with a weight in each wave."
    most = int(np.clip(_MOST_VALUES // len(used), 2, _MOST_VARIABLES))
    rows, earlier = pairs[-1]
    variables = islice(_variables(spec, waves, used, rows[earlier >= 0], earlier[earlier >= 0]), most)
    gains = _gains(step, waves, incoming, list(variables))
    if gains:
        text += (
            " The more a variable is correlated across waves, the more the overlap steadies its change. Standard "
            "errors here are of this step's weights; those of the final weights are on the Estimates page."
        )
    return Section("Waves", text, (Grid("Overlap", fields), *gains))


def _variables(
    spec: OverWaves, waves: Waves, used: Mask, rows: Ints, earlier: Ints
) -> Iterator[tuple[str, Floats, float]]:
    """Numbers and categories that change for some units, with their correlation between the last two waves."""
    survey = waves.survey
    skipped = {waves.column, spec.unit, spec.cluster, survey.sample_column, *(one.name for one in survey.ids)}
    for name in [name for name in survey.table.columns if name not in skipped][:_MOST_COLUMNS]:
        column, found = survey.table[name], dict[str, Floats]()
        with suppress(Refusal):
            if len(column.distinct[1]) <= _MOST_CATEGORIES + 1:
                known = column.categories
                labels = list(enumerate(known.labels))[len(known.labels) == 2 :]
                found = {f"{name}: {label}": np.where(known.blank, np.nan, known.codes == k) for k, label in labels}
            else:
                found = {name: column.numbers}
        for label, y in found.items():
            both = np.isfinite(y[rows] + y[earlier])
            now, before = y[rows[both]], y[earlier[both]]
            if len(now) < 3 or (now == before).all() or not (np.ptp(now) and np.ptp(before)):
                continue
            is_of_design = first_to_differ(y, waves.strata, int(waves.strata.max()) + 1) is None
            if not (is_of_design or np.allclose(y, survey.design.weights)):
                yield label, np.where(used, y, np.nan), float(np.corrcoef(now, before)[0, 1])


def _gains(
    step: Adjustment, waves: Waves, incoming: Floats, variables: list[tuple[str, Floats, float]]
) -> list[Chart | Grid]:
    design, results = waves.survey.design, []
    if not variables or design.obstacles:
        return []
    for _, y, _ in variables:
        scores, means = np.zeros((len(y), 2)), []
        for side, wave in enumerate((len(waves) - 2, len(waves) - 1)):
            rows = np.flatnonzero((waves.codes == wave) & np.isfinite(y))
            weights = step.weights[rows]
            means.append(weights @ y[rows] / weights.sum())
            scores[rows, side] = (y[rows] - means[-1]) / weights.sum()
        v = design.covariance(step.pull_back(Gradient.of(scores)).incoming.times(divide(incoming, design.weights)))
        results.append((means[1] - means[0], v[0, 0] + v[1, 1] - 2 * v[0, 1], v[0, 0] + v[1, 1]))
    change, linked, apart = np.array(results).T
    linked, apart = np.maximum(linked, 0), np.maximum(apart, 0)
    names, correlations = [name for name, *_ in variables], np.array([r for *_, r in variables])
    is_fixed = apart <= 1e-18 * np.array([np.nanvar(y) for _, y, _ in variables])
    fields = (
        texts("Variable", names),
        figures("Correlation", np.round(correlations, 3)),
        figures("Change in mean", change),
        figures("SE", np.sqrt(linked) * ~is_fixed),
        figures("SE if independent", np.sqrt(apart) * ~is_fixed),
        figures("Variance saved", 1 - divide(linked, apart * ~is_fixed, np.nan), "percent"),
    )
    span = f"from {waves.labels[-2]} to {waves.labels[-1]}"
    chart = dots(
        f"Correlation {span}", "Correlation among the units of both waves", names, {"": correlations}, x_mark=0
    )
    return [Grid(f"Change {span}", fields), chart]
