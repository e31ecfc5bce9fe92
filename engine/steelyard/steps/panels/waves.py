"""Finding a panel's waves and the units that they share, and linking the design accordingly."""

import re
from dataclasses import dataclass, replace

import numpy as np

from steelyard.arrays import Floats, Ints, Mask, cross, representatives
from steelyard.design.linking import Coded, LinkedDesign, link_design
from steelyard.design.replicates import switch_to
from steelyard.design.survey import Survey
from steelyard.problems import APPEND, Address, Fix, Problem, located, note, refusal, setting, warning
from steelyard.project.panels import OverWaves
from steelyard.steps.panels.units import check_units, identified, linked_clusters
from steelyard.steps.protocol import Context
from steelyard.tables.column import Column, Dictionary, from_codes
from steelyard.tables.labels import match
from steelyard.tables.rows import require_filled
from steelyard.words import counted, listed, percent, quoted

MOST_WAVES = 120
_NEGLIGIBLE_FRACTION = 0.05


@dataclass(frozen=True, eq=False)
class Waves:
    column: str
    labels: tuple[str, ...]
    """The earliest first."""
    codes: Ints
    units: Coded
    """Each row's unit, which is the same across waves."""
    strata: Ints
    """Each row's stratum in the design of its own wave."""
    fractions: Floats
    """Each row's sampling fraction at the first stage."""
    is_clustered: bool
    survey: Survey
    """With the linked design."""

    def __len__(self) -> int:
        return len(self.labels)

    def name(self, wave: int) -> str:
        return f"{self.column} {quoted(self.labels[wave])}"

    def earlier_rows(self, wave: int, among: Mask) -> tuple[Ints, Ints]:
        """A wave's rows, and for each its unit's row in the wave before, or -1."""
        rows, before = (np.flatnonzero(among & (self.codes == one)) for one in (wave, wave - 1))
        lookup = np.full(self.units[1], -1)
        lookup[self.units[0][before]] = before
        return rows, lookup[self.units[0][rows]]


def find_waves(spec: OverWaves, context: Context, needs_order: bool = False) -> Waves:
    survey, where = context.survey, context.where
    if isinstance(survey.design, LinkedDesign):
        fixes = [setting("Remove this step", where, None)]
        raise refusal(
            "linked-twice", "An earlier step has linked the waves already. Keep one of the two.", where, fixes
        )
    name = spec.wave or survey.sample_column
    if not name:
        message = "Choose the column that tells the waves apart, or add a file for each other wave."
        raise refusal("incomplete", message, (*where, "wave"))
    with located(*where, "wave"):
        column = survey.table[name]
        require_filled(column, "the wave")
        if not 2 <= (count := len(column.categories.labels)) <= MOST_WAVES:
            message = f"{name} has {counted(count, 'value')}, but a panel has 2 to {MOST_WAVES} waves."
            raise refusal("wave-count", f"{message} Choose another column.")
    if not spec.unit:
        raise refusal("incomplete", "Choose the column that identifies a unit across the waves.", (*where, "unit"))
    labels = _in_order(spec, column, (*where, "order"), needs_order)
    codes = np.array([labels.index(label) for label in column.categories.labels])[column.categories.codes]
    waves = codes, len(labels)
    _check_fractions(survey, name, waves, where)
    with located(*where, "unit"):
        units = identified(survey.table[spec.unit], waves, "the unit", context)
        check_units(survey.table[spec.unit], units, waves, labels, context)
    stage = survey.design.stages[0]
    visits = cross([(stage.units, len(stage.strata)), waves], len(codes))
    is_clustered = visits[1] < len(codes)
    with located(*where, "cluster"):
        first = linked_clusters(spec, visits, units, waves, context) if is_clustered or spec.cluster else units
    areas = cross([survey.table[name].groups for name in survey.design.collapse_within], len(codes))[0]
    design = link_design(survey.design, waves, first, units, areas)
    context.problems.extend(_remarks(design, context))
    table = survey.table
    if labels != column.categories.labels and name != survey.sample_column:
        described = Dictionary(column.dictionary.label, former_codes=column.categories.aliases)
        table = table.with_columns(replace(from_codes(name, codes, list(labels), column.origin), dictionary=described))
    linked = replace(survey, table=table, design=replace(design, obstacles=design.obstacles or _centred(survey)))
    strata = stage.strata[stage.units]
    return Waves(name, labels, codes, units, strata, stage.fractions[strata], is_clustered, linked)


def _in_order(spec: OverWaves, column: Column, where: Address, is_needed: bool) -> tuple[str, ...]:
    known = column.categories.labels
    if not spec.order:
        if is_needed and not all(re.fullmatch(r"\d+|\d{4}\D{0,2}\d\d?(-\d\d)?", label) for label in known):
            message = f"Each wave builds on the one before, so confirm their order: {listed(map(quoted, known), 12)}."
            raise refusal("incomplete", message, where, [setting("That is their order", where, known)])
        return known
    pairs = match(spec.order, known, column.categories.aliases)
    labels = tuple(pairs.get(label, label) for label in spec.order)
    if sorted(labels) != sorted(known):
        message = (
            f"The order must name each wave once. It has {listed(map(quoted, spec.order), 12)}, but {column.name} has "
            f"{listed(map(quoted, known), 12)}."
        )
        mended = tuple(dict.fromkeys((*(label for label in labels if label in known), *known)))
        raise refusal("wave-order", message, where, [setting(f"Use {listed(mended, 4)}", where, mended)])
    return labels


def _sample_address(position: int) -> Address:
    return ("other_samples", position - 1) if position else ("sample",)


def _check_fractions(survey: Survey, name: str, waves: Coded, where: Address) -> None:
    """Check for a design that sets the rows of all waves against one population size, which distorts its fractions."""
    stages = survey.design.stages
    strata, count = stages[0].strata[stages[0].units], len(stages[0].shares)
    pairs = cross([(strata, count), waves], len(strata))
    is_shared = np.bincount(strata[representatives(*pairs)], minlength=count)[strata] > 1
    is_wrong = is_shared & (stages[0].fractions[strata] > 0)
    if is_wrong.any():
        samples = [k for k, sample in enumerate(survey.samples) if is_wrong[survey.rows_of(sample)].any()]
        fix = Fix(
            f"Add {name} to the strata",
            tuple(((*_sample_address(k), "design", "strata", APPEND), name) for k in samples),
        )
        message = f"The design counts the rows of all waves against one population size. Add {name} to its strata."
        raise refusal("waves-share-strata", message, (*where, "wave"), [fix])


def _centred(survey: Survey) -> tuple[Problem, ...]:
    samples = [k for k, design in enumerate(survey.designs) if any(stage.centred for stage in design.stages)]
    places = [(*_sample_address(k), "design", "lonely") for k in samples]
    fix = Fix("Join each to a neighbour", tuple((place, "collapse") for place in places))
    message = "Across waves, strata with one sampled unit cannot be measured from the grand mean. Choose another rule."
    return tuple(Problem("lonely-stratum", message, place, (fix,)) for place in places[:1])


def _remarks(design: LinkedDesign, context: Context) -> list[Problem]:
    found, stage, variance = [], design.stages[0], context.variance
    if context.survey.design.has_unequal_chances:
        message = (
            "Across waves, the finite population correction uses each stratum's mean probability and not each unit's "
            "own, so standard errors may be too large for totals and too small for means."
        )
        found.append(warning("unequal-across-waves", message, context.where))
    if design.pooled:
        message = (
            f"{counted(design.pooled, 'rotation group')} (the units of a stratum that are in the same waves) had one "
            "sampled unit. Each was joined to another, which makes standard errors somewhat too large."
        )
        found.append(note("lonely-rotation-groups", message, context.where))
    fraction = float(stage.fractions[stage.shares > 0].max(initial=0))
    if variance.method == "supplied" or design.supplied:
        message = "Standard errors of change allow for the overlap only if the supplied replicates were made to."
        found.append(warning("supplied-across-waves", message, ("variance", "method")))
    elif variance.uses_replicates and fraction > _NEGLIGIBLE_FRACTION:
        message = (
            f"With sampling fractions of up to {percent(fraction, 0)}, replicates miss up to about that share of the "
            "variance of a change between waves. Linearisation includes it."
        )
        fixes = [switch_to("linearization", variance)]
        found.append(warning("replicates-miss-change", message, ("variance", "method"), fixes))
    return found
