"""Guessing a file's identifier and design columns from their names, labels and values."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from steelyard.arrays import Ints, cross, first_to_differ
from steelyard.problems import Address, Edit, Refusal
from steelyard.project.household_edits import HOUSEHOLD
from steelyard.tables.summary import ColumnSummary
from steelyard.tables.table import Table
from steelyard.words import counted, number

_IDENTIFIER = (
    r"\b(id|idno|ident\w*|uuid|serial\w*|record|lfdn|(case|resp\w*|pers\w*|u|p|interview) ?(id|no|nr|num\w*))\b"
)
_WEIGHT = r"weight|wght|wgt|gewicht|\b(\w{0,6}wt|wt\w*|pw|w|poids|pond\w*|peso|vikt|vekt|waga|expansion)\b"
_DESIGN = r"design|\bbase|sampling|selection|initial|inclusion|sondage|dise[nñ]o|\b(pw|d ?weight|d ?wgt|dwt)\b"
_FINAL = r"final|rak(e|ing)|\brim|post|calib|adjust|trim|\b(psp|an ?weight)"
_BODY = r"\b(kg|kilo\w*|lbs?|pounds|grams?|body|birth)"
_PROBABILITY = r"\b(pik|prob|(selection|inclusion|sampling|incl|sel) ?prob\w*|probability of (selection|inclusion))\b"
_STRATUM = r"strat(um|a|e|o)?\b|stratif|schicht"
_SIZE = r"\b(n|nh|size|count|total|pop|population|fpc|households|hhs|dwellings|persons|people|units|psus|clusters)\b"
_CODE = r"^\s*(strat\w*|schicht|psu|cluster)( (id|code|no|nr|number))?\s*$"
_CLUSTER = r"psu\b|cluster|\b(upm|grappe|klumpen|conglomerado|primary sampling|sampl\w* point|enumeration area)"
_PSU = r"psu\b|\b(upm|primary sampling)"
_HOME = r"(house ?hold|hh|hhld|hhd|dwelling|haushalt|m[eé]nage|hogar)"
_HOUSEHOLD = rf"^({_HOME} ?(id|ident\w*|no|nr|num\w*|serial|key)?|h ?id|id ?{_HOME})\s*$|\b{_HOME} (id|identifier)\b"
_WAVE = r"\b(wave|welle|vague|ola)\b"
_PERIOD = r"^\s*((survey|fieldwork) )?(month|quarter|round|period|year)\b(?!.*\b(birth|born))"
_LARGEST_HOUSEHOLD = 30
_MOST_CODES = 20
_SMALLEST_WAVE = 50
WAVES: Address = ("steps", "within")
"""Stands for the `within` of the proposed raking, whose position is not known yet."""


@dataclass(frozen=True)
class Guess:
    """A column that may have a role in the project. It is applied only once the analyst has seen it."""

    role: str
    column: str
    reason: str
    edit: Edit
    likely: bool
    """Whether it is ticked at first."""

    @property
    def address(self) -> Address:
        return self.edit[0]


def _says(pattern: str, column: ColumnSummary) -> bool:
    """Whether its name or label holds these words, however they are joined: base_wt, BaseWt, base.wt2."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_\d]+", " ", f"{column.name} {column.label}")
    return re.search(pattern, spaced.casefold()) is not None


def named_identifier(columns: Iterable[ColumnSummary], rows: int) -> ColumnSummary | None:
    return next((c for c in columns if c.distinct == rows and _says(_IDENTIFIER, c)), None)


def is_identifier(column: ColumnSummary) -> bool:
    """Whether it is named like an identifier and has too many values to be a question. Ids may recur in each wave."""
    return column.distinct > _MOST_CODES and _says(_IDENTIFIER, replace(column, label=""))


def guess_waves(columns: Iterable[ColumnSummary]) -> Guess | None:
    """Guess the column of a tracker's waves. A month or a round may also be a part of one survey, so is not ticked."""
    groups = [c for c in columns if not c.blanks and len(c.counts) > 1 and min(c.counts) >= _SMALLEST_WAVE]
    for pattern in (_WAVE, _PERIOD):
        for column in groups:
            if _says(pattern, column):
                reason = f"Weight each wave separately, so that each of the {column.distinct} meets the targets."
                is_evident = _says(_WAVE, replace(column, label=""))
                return Guess("Waves", column.name, reason, (WAVES, column.name), is_evident)
    return None


def guess_columns(table: Table, columns: Mapping[str, ColumnSummary]) -> list[Guess]:
    """Guess the sample's identifier and design columns. At most one guess for each role is marked as likely."""
    whole = [column for column in columns.values() if not column.blanks]
    weights = guess_weights(table, whole, ("sample", "design", "weight"), "Design weight")
    chances = _probabilities(table, whole, has_weight=any(guess.likely for guess in weights))
    groups = [column for column in whole if 1 < column.distinct <= len(table) / 2 and not _says(_WEIGHT, column)]
    groups = [column for column in groups if not (_says(f"{_STRATUM}|{_CLUSTER}", column) and _is_size(table, column))]
    strata = [column for column in groups if _says(_STRATUM, column)]
    clusters = [column for column in groups if _says(_CLUSTER, column) and column not in strata]
    return [
        *_identifier(table, whole),
        *weights,
        *chances,
        *_groups(table, strata, "Strata", "strata"),
        *_groups(table, clusters, "Clusters", "clusters", strata[:1]),
        *_household(table, whole, clusters, [guess.column for guess in weights]),
    ]


def _is_size(table: Table, column: ColumnSummary) -> bool:
    """Whether it holds the population counts of strata or clusters, and not their codes.

    Codes can be large too, so the name must speak of a size, or every value must be large and round.
    """
    named = replace(column, label="")
    if _says(_CODE, named) or not _positive_range(table, column):
        return False
    values, rows = np.unique(table[column.name].numbers, return_counts=True)
    is_round = values.min() >= 1000 and not (values % 100).any()
    return bool(np.mean(values >= rows) > 0.5 and (is_round or _says(_SIZE, named)))


def _household(
    table: Table, columns: list[ColumnSummary], clusters: list[ColumnSummary], weights: list[str]
) -> list[Guess]:
    """Guess the household's identifier, which may be a number within the cluster."""
    for column in columns:
        if not _says(_HOUSEHOLD, replace(column, label="")) and not _says(_HOUSEHOLD, column):
            continue
        for names in ((column.name,), *((cluster.name, column.name) for cluster in clusters[:1])):
            codes, count = cross([table[name].groups for name in names], len(table))
            largest = int(np.bincount(codes).max())
            if not 1 < largest <= _LARGEST_HOUSEHOLD or count < len(table) / 8:
                continue
            if len(names) == 1 and any(_differs(table, cluster.name, codes, count) for cluster in clusters[:1]):
                continue
            reason = f"{counted(count, 'household')} of up to {largest} rows. The members of each get one weight."
            likely = not any(_differs(table, weight, codes, count) for weight in weights[:1])
            edit = (HOUSEHOLD, names if len(names) > 1 else column.name)
            return [Guess("Household", " + ".join(names), reason, edit, likely)]
    return []


def _differs(table: Table, name: str, households: Ints, count: int) -> bool:
    return first_to_differ(table[name].groups[0].astype(float), households, count) is not None


def _identifier(table: Table, columns: list[ColumnSummary]) -> list[Guess]:
    found = named_identifier(columns, len(table))
    if found is None and columns and columns[0].distinct == len(table):
        is_measured = columns[0].kind == "number" and (table[columns[0].name].parsed[0] % 1 > 0).any()
        found = None if is_measured else columns[0]
    if found is None:
        return []
    return [Guess("Identifier", found.name, "Every row has a value of its own.", (("sample", "id"), found.name), True)]


def _positive_range(table: Table, column: ColumnSummary) -> tuple[float, float] | None:
    try:
        values = table[column.name].numbers if column.kind == "number" else np.zeros(1)
    except Refusal:
        return None
    return (float(values.min()), float(values.max())) if values.min() > 0 else None


def guess_weights(table: Table, columns: Iterable[ColumnSummary], address: Address, role: str) -> list[Guess]:
    """Guess which columns are weights.

    Only one that is called a design weight is marked as likely, since an earlier final weight would adjust twice.
    """
    guesses: list[Guess] = []
    for column in columns:
        if not _says(_WEIGHT, column) or _says(_BODY, column) or not (ends := _positive_range(table, column)):
            continue
        is_design = _says(_DESIGN, column) and not _says(_FINAL, column)
        if is_design:
            reason = "Its name or label says so."
        elif _says(_FINAL, column):
            reason = "It looks like the result of an earlier weighting, which should not be weighted again."
        else:
            reason = "Tick it only if it comes from how the sample was drawn, and not from an earlier weighting."
        likely = is_design and not any(guess.likely for guess in guesses)
        text = f"From {number(ends[0], 3)} to {number(ends[1], 3)}. {reason}"
        guesses.append(Guess(role, column.name, text, (address, column.name), likely))
    return sorted(guesses, key=lambda guess: not guess.likely)[:3]


def _probabilities(table: Table, columns: list[ColumnSummary], has_weight: bool) -> list[Guess]:
    for column in columns:
        if not has_weight and _says(_PROBABILITY, column) and (ends := _positive_range(table, column)) and ends[1] <= 1:
            reason = f"From {number(ends[0], 3)} to {number(ends[1], 3)}. The design weight is 1 divided by it."
            edit = (("sample", "design", "probability"), column.name)
            return [Guess("Selection probability", column.name, reason, edit, _says(_DESIGN, column))]
    return []


def _groups(
    table: Table, columns: list[ColumnSummary], role: str, key: str, within: Sequence[ColumnSummary] = ()
) -> list[Guess]:
    """Return guesses that the first two of these columns are strata or clusters.

    Fewer than ten clusters are more likely a segmentation than a stage of sampling. Their numbers may start again
    `within` each stratum.
    """
    guesses = []
    for column in columns[:2]:
        sizes = np.bincount(cross([table[one.name].groups for one in (*within, column)], len(table))[0])
        extent = f"{sizes.min():,} to {sizes.max():,}" if sizes.min() < sizes.max() else f"{sizes.max():,}"
        reason = f"{counted(len(sizes), 'group')} of {extent} rows."
        fits = (
            sizes.min() > 1 if key == "strata" else column.distinct >= 10 or (len(sizes) >= 10 and _says(_PSU, column))
        )
        edit = (("sample", "design", key), (column.name,))
        guesses.append(Guess(role, column.name, reason, edit, bool(fits) and len(columns) == 1))
    return guesses
