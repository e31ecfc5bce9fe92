"""The diagnostics of matching: balance, distances and overlap."""

from collections.abc import Mapping

import numpy as np

from steelyard.arrays import Floats
from steelyard.exhibits import Chart, Grid, Section, Series, figures, histogram, texts
from steelyard.project.matching import Match
from steelyard.steps.matching.pairs import Pairs
from steelyard.steps.matching.wording import assumptions
from steelyard.steps.protocol import Context
from steelyard.targets.balance import balance
from steelyard.words import counted, percent


def matching_section(
    spec: Match, pairs: Pairs, stages: Mapping[str, Floats], equation: int | None, context: Context
) -> Section:
    reference, volunteers = context.incoming * pairs.reference, context.incoming * pairs.pool
    others = {"Before": volunteers, **stages}
    exhibits = balance(context.survey.table, spec.covariates, ("Reference", reference), others, "Balance")
    charts, text = [distances(pairs, spec.caliper)], summary(pairs)
    if pairs.scores is not None:
        scores, reference = pairs.scores, reference * pairs.model.rows
        groups = {"Reference": reference, "Volunteers": volunteers}
        charts.append(overlap("Log odds of being a volunteer", scores, groups))
        beyond = (scores < scores[pairs.pool].min()) | (scores > scores[pairs.pool].max())
        share = percent(reference[beyond].sum() / reference.sum())
        text += f" {share} of the reference survey's weight has a propensity outside the volunteers' range."
    shown = (*exhibits[:1], *charts, *exhibits[1:], counts(pairs, context.incoming))
    return Section("Matching", text + assumptions(spec, equation), shown)


def summary(pairs: Pairs) -> str:
    uses = pairs.uses
    text = (
        f"{len(pairs.units):,} of {counted(int(pairs.reference.sum()), 'reference unit')} were matched to "
        f"{counted(int((uses > 0).sum()), 'volunteer')}"
    )
    if uses.max() > 1:
        text += f", of whom the most used stands for {uses.max():,}"
    return f"{text}."


def distances(pairs: Pairs, caliper: float | None = None) -> Chart:
    is_in_sight = caliper is not None and caliper <= 2 * pairs.distances.max()
    return histogram("Match distances", "Distance", {"": pairs.distances}, caliper if is_in_sight else None)


def overlap(axis: str, scores: Floats, groups: Mapping[str, Floats]) -> Chart:
    """Each group's weighted distribution, since the samples may differ in size a thousandfold."""
    edges = np.histogram_bin_edges(scores[sum(groups.values()) > 0], 31)
    series = tuple(
        Series(name, "bars", edges, 100 * np.histogram(scores, edges, weights=weights)[0] / weights.sum())
        for name, weights in groups.items()
    )
    return Chart("Overlap of propensities", axis, "Share (%)", series)


def counts(pairs: Pairs, incoming: Floats) -> Grid:
    """The matched units by how near their volunteer is, and those without one."""
    ends = np.unique([0.0, *np.quantile(pairs.distances, [0.5, 0.9, 1.0], method="inverted_cdf")])
    groups = [pairs.units[pairs.distances <= end] for end in ends] + [pairs.unmatched]
    fields = (
        texts("Distance", ["Exact", *(f"Up to {end:.3g}" for end in ends[1:]), "No match"]),
        figures("Reference units", [len(rows) for rows in groups], "count"),
        figures(
            "Share of the weight", [incoming[r].sum() / incoming[pairs.reference].sum() for r in groups], "percent"
        ),
    )
    return Grid("Matches by distance", fields)
