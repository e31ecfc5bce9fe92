"""Checking a design's columns and turning them into stages."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from steelyard.arrays import Floats, Ints, cross, first_to_differ, representatives, sum_by
from steelyard.design.lonely import Areas, apply_lonely_rule
from steelyard.design.stages import Design, Stage
from steelyard.design.unequal import brewer_note, implied_chances, stated_chances
from steelyard.problems import Address, Problem, Refusal, located, note, refusal, setting
from steelyard.project.data import DesignSpec
from steelyard.tables.column import Column, encode_together
from steelyard.tables.rows import require_filled
from steelyard.tables.table import Table
from steelyard.words import counted, number, quoted

_ABOUT_VARIANCE = ("lonely-strata", "unequal-probabilities", "unequal-clusters")


@dataclass(frozen=True, eq=False)
class _Draw:
    """One stage as the columns give it. Arrays are by row."""

    units: Ints
    unit_count: int
    parents: Ints
    """The strata, or the units of the stage before."""
    parent_count: int
    fractions: Floats
    """The probability of the row's unit within its parent; 0 without population sizes."""
    is_unequal: bool = False
    is_of_rows: bool = False
    """Each row is a unit of its own."""

    @cached_property
    def unit_rows(self) -> Ints:
        return self.units if self.is_of_rows else representatives(self.units, self.unit_count)

    def stage(self, earlier: Floats) -> Stage:
        """`earlier` is the product of the earlier stages' fractions. Certain units become strata of their own."""
        parents, count = self.parents, self.parent_count
        if self.is_unequal:
            parents, count = cross([(parents, count), ((self.fractions == 1).astype(np.intp), 2)], len(parents))
        strata, rows = parents if self.is_of_rows else parents[self.unit_rows], representatives(parents, count)
        own, chances = self.fractions[rows], None
        if self.is_unequal:
            chances = self.fractions[self.unit_rows]
            own = sum_by(strata, chances, count) / np.bincount(strata, minlength=count)
        return Stage(self.units, strata, own, (1 - own) * earlier[rows], chances=chances)


def build_design(table: Table, spec: DesignSpec, where: Address, notes: list[Problem]) -> Design:
    """Return the design weights and the stages that `spec` describes, adding any remarks to `notes`.

    A lonely stratum without a rule does not stop the weights. It is kept among the design's obstacles.
    """
    if spec.collapse_within and (spec.lonely != "collapse" or not spec.strata):
        at = (*where, "collapse_within")
        message = f"Joining strata within {spec.collapse_within} needs strata, and the rule that joins lonely ones."
        join = [setting("Join lonely strata", (*where, "lonely"), "collapse")] if spec.strata else []
        raise refusal("unused-setting", message, at, [*join, setting("Remove it", at, None)])
    if spec.replicates is not None:
        return _for_replicates(table, spec, where, notes)
    if spec.poisson:
        return _poisson(table, spec, where, notes)
    depth = max(1, len(spec.clusters), len(spec.population_sizes))
    if depth > len(spec.clusters) + 1:
        message = f"There are {depth} population sizes but {counted(len(spec.clusters), 'stage')} of clusters."
        raise refusal("design-stages", f"{message} Give one for each stage.", (*where, "population_sizes"))
    encode_together({table[name] for name in (*spec.strata, *spec.clusters) if name in table})
    stages, obstacles = [], list[Problem]()
    fractions = np.ones(len(table))
    for level, draw in enumerate(_draws(table, spec, depth, where, notes)):
        stage = draw.stage(fractions)
        parents, count = stage.strata[stage.units] if draw.is_unequal else draw.parents, len(stage.shares)
        describe = _describer(table, (*spec.strata, *spec.clusters[:level]), parents)
        with located(*where, "collapse_within"):
            areas = _areas(table[spec.collapse_within], parents, count, describe) if spec.collapse_within else None
        try:
            stage = apply_lonely_rule(stage, spec.lonely, describe, (*where, "lonely"), notes, areas)
        except Refusal as refused:
            obstacles += refused.problems
        stages.append(stage)
        fractions *= draw.fractions
    weights = _weights(table, spec, fractions, where, notes)
    is_weighted = bool(spec.weight or spec.probability or spec.population_sizes)
    within = (spec.collapse_within,) if spec.collapse_within else ()
    return Design(weights, tuple(stages), fractions, is_weighted, tuple(obstacles[:1]), collapse_within=within)


def _draws(table: Table, spec: DesignSpec, depth: int, where: Address, notes: list[Problem]) -> list[_Draw]:
    """Return how each stage's units were drawn."""
    with located(*where, "strata"):
        parents, count = _strata(table, spec)
    draws = []
    for level in range(depth):
        with located(*where, "clusters"):
            units, unit_count = _units(table, spec.clusters[level : level + 1], parents, count)
        draw = _Draw(units, unit_count, parents, count, np.zeros(len(table)), is_of_rows=level >= len(spec.clusters))
        if level < len(spec.population_sizes):
            describe = _describer(table, (*spec.strata, *spec.clusters[:level]), parents)
            with located(*where, "population_sizes"):
                column = table[spec.population_sizes[level]]
                if _are_unequal_fractions(column, parents, count):
                    draw = replace(draw, fractions=stated_chances(column, units, unit_count), is_unequal=True)
                    notes.append(brewer_note(column.name, where))
                else:
                    sampled = np.bincount(parents[draw.unit_rows], minlength=count)
                    draw = replace(draw, fractions=_fractions(column, parents, sampled, describe, notes)[parents])
        draws.append(draw)
        parents, count = units, unit_count
    first = draws[0]
    if spec.probability and spec.population_sizes and not first.is_unequal:
        with located(*where, "probability"):
            overall = probabilities(table[spec.probability])
        fractions = [draw.fractions for draw in draws]
        chances = implied_chances(spec, overall, fractions, first.units, first.parents, where, notes)
        if chances is not None:
            draws[0] = replace(first, fractions=chances, is_unequal=True)
            notes.append(brewer_note(spec.probability, where))
    return draws


def _for_replicates(table: Table, spec: DesignSpec, where: Address, notes: list[Problem]) -> Design:
    """Return the design of a sample whose own replicates give its variance, so that its stages add none."""
    remarks: list[Problem] = []
    design = build_design(table, spec.model_copy(update={"replicates": None}), where, remarks)
    notes += [remark for remark in remarks if remark.code not in _ABOUT_VARIANCE]
    none = np.zeros(len(design.stages[0].shares))
    first = Stage(design.stages[0].units, design.stages[0].strata, none, none)
    return Design(design.weights, (first,), np.zeros(len(table)), design.is_weighted)


def _areas(column: Column, strata: Ints, count: int, describe: Callable[[int], str]) -> Areas:
    require_filled(column, "the column within which strata are joined")
    codes = column.groups[0]
    if (row := first_to_differ(codes.astype(np.float64), strata, count)) is not None:
        raise refusal(
            "stratum-spans-areas",
            f"Strata can be joined within {column.name} only if each has one value of it, but it differs within "
            f"{describe(int(strata[row]))}, in {column.origin.place([row])}. Choose another column, or add it to the "
            "strata.",
        )
    return Areas(column.name, codes[representatives(strata, count)])


def _poisson(table: Table, spec: DesignSpec, where: Address, notes: list[Problem]) -> Design:
    """Return the design of a Poisson sample, whose variance is Σ (1 − π)·t² over the units' weighted totals t.

    Each unit is put in a stratum of its own beside an empty unit. With n = 2 and f = π, the usual stratified formula
    then gives exactly (1 − π)·t².
    """
    with located(*where, "poisson"):
        if spec.strata or spec.population_sizes or len(spec.clusters) > 1 or not (spec.weight or spec.probability):
            message = "A Poisson sample needs a weight or a probability, and has no strata, population sizes or stages."
            raise refusal("design-stages", f"{message} Change the design.")
        weights = _weights(table, spec, np.ones(len(table)), where, notes)
        with located(*where, "clusters"):
            units, count = _units(table, spec.clusters, np.zeros(len(table), dtype=np.intp), 1)
        if (wrong := np.flatnonzero(weights < 1 - 1e-9)).size:
            message = (
                f"In a Poisson sample a weight is 1 ÷ a probability, but it is below 1 in {table.origin.place(wrong)}."
            )
            raise refusal("invalid-probability", message)
        if (row := first_to_differ(weights, units, count)) is not None:
            message = f"In a Poisson sample a cluster has one weight, but it differs in {table.origin.place([row])}."
            raise refusal("invalid-probability", message)
    chances = np.minimum(1 / weights[representatives(units, count)], 1.0)
    return Design(weights, (Stage(units, np.tile(np.arange(count), 2), chances, 1 - chances),), chances[units])


def _strata(table: Table, spec: DesignSpec) -> tuple[Ints, int]:
    for name in spec.strata:
        require_filled(table[name], "a stratum")
    return cross([table[name].ranks for name in spec.strata], len(table))


def _units(table: Table, names: tuple[str, ...], parents: Ints, count: int) -> tuple[Ints, int]:
    if not names:
        return np.arange(len(table)), len(table)
    require_filled(table[names[0]], "a cluster")
    return cross([(parents, count), table[names[0]].groups], len(table))


def _describer(table: Table, names: tuple[str, ...], strata: Ints) -> Callable[[int], str]:
    def describe(stratum: int) -> str:
        row = int(np.argmax(strata == stratum))
        return ", ".join(f"{name} {quoted(table[name].text(row))}" for name in names) or "the sample"

    return describe


def _filled_numbers(column: Column, role: str) -> Floats:
    values = column.numbers
    if np.isnan(values).any():
        require_filled(replace(column, named=frozenset()), role)
    return values


def _are_unequal_fractions(column: Column, strata: Ints, count: int) -> bool:
    values = _filled_numbers(column, "a population size")
    return bool(values.min() > 0 and values.max() <= 1 and first_to_differ(values, strata, count) is not None)


def _fractions(
    column: Column, strata: Ints, sampled: Ints, describe: Callable[[int], str], notes: list[Problem]
) -> Floats:
    """Return each stratum's sampling fraction n/N. A column within (0, 1], not all 1, holds the fractions already."""
    values = _filled_numbers(column, "a population size")
    if (row := first_to_differ(values, strata, len(sampled))) is not None:
        raise refusal(
            "population-size-varies",
            f"{column.name}, a population size, must be the same throughout {describe(int(strata[row]))}, but "
            f"differs in {column.origin.place([row])}. Check the strata and clusters, or correct the column.",
        )
    sizes = values[representatives(strata, len(sampled))]
    if 0 < sizes.min() < 1 and sizes.max() <= 1:
        notes.append(note("sampling-fractions", f"{column.name} is at most 1, so it was taken as sampling fractions."))
        return sizes
    if (short := np.flatnonzero(sizes < sampled)).size:
        first = int(short[0])
        raise refusal(
            "population-too-small",
            f"{column.name} gives {describe(first)} a population of {number(sizes[first], 7)}, but "
            f"{sampled[first]:,} units were sampled there. Check the strata and clusters, or correct the column.",
        )
    return sampled / sizes


def _weights(table: Table, spec: DesignSpec, fractions: Floats, where: Address, notes: list[Problem]) -> Floats:
    """Return the design weights: as stated, 1/probability, 1/the product of the sampling fractions, or else 1."""
    if spec.weight and spec.probability:
        raise refusal("two-weights", "Give a weight or a probability, not both.", (*where, "probability"))
    if spec.probability:
        with located(*where, "probability"):
            return 1 / probabilities(table[spec.probability])
    if spec.weight:
        with located(*where, "weight"):
            return _stated_weights(table[spec.weight], (*where, "weight"), notes)
    if spec.population_sizes and not fractions.all():
        message = "Weights follow from population sizes only if every stage has one. Add the rest, or choose a weight."
        raise refusal("design-stages", message, (*where, "population_sizes"))
    return 1 / fractions if spec.population_sizes else np.ones(len(table))


def probabilities(column: Column) -> Floats:
    values = _filled_numbers(column, "the selection probability")
    if (wrong := np.flatnonzero((values <= 0) | (values > 1))).size:
        raise refusal(
            "invalid-probability",
            f"{column.name}, the selection probability, must be above 0 and at most 1, but is "
            f"{number(values[wrong[0]])} in {column.origin.place(wrong)}. Correct it, or choose it as the weight.",
        )
    return values


def _stated_weights(column: Column, where: Address, notes: list[Problem]) -> Floats:
    values = _filled_numbers(column, "the design weight")
    if (negative := np.flatnonzero(values < 0)).size:
        raise refusal(
            "negative-design-weight",
            f"{column.name}, the design weight, is negative ({number(values[negative[0]])}) in "
            f"{column.origin.place(negative)}. Correct it, or filter those rows.",
        )
    if not values.any():
        raise refusal("no-weights", f"{column.name}, the design weight, is 0 in every row. Choose another column.")
    if not values.all():
        place = column.origin.place(np.flatnonzero(values == 0))
        notes.append(note("zero-design-weight", f"{column.name} is 0 in {place}; the weight stays 0 there.", where))
    return values
