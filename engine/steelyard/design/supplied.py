"""Replicate weights that come with the file."""

from collections import defaultdict
from collections.abc import Iterable
from string import digits

import numpy as np

from steelyard import limits
from steelyard.arrays import Floats
from steelyard.design.replicates import Replicates
from steelyard.design.survey import Survey
from steelyard.problems import located, refusal, setting
from steelyard.project.model import ReplicateType, Variance
from steelyard.tables.column import Column
from steelyard.words import counted, number, quoted

_MOST_NEGATIVE = 0.05
"""The share of a replicate's weight that may be negative."""
_NAMES: dict[ReplicateType, str] = {
    "bootstrap": "bootstrap ",
    "brr": "balanced ",
    "jackknife": "jackknife ",
    "paired-jackknife": "paired jackknife ",
    "successive-difference": "successive-difference ",
    "other": "",
}


def numbered_columns(names: Iterable[str], weight: str | None) -> dict[str, list[str]]:
    """The sets of columns that differ only in a final number, by prefix. The full sample's weight is in none.

    A set with a gap in its numbers is left out: it is something else, or has lost a replicate.
    """
    prefixes = {tuple(members): prefix for prefix, members in _sets(names, weight).items()}
    return {prefix: list(members) for members, prefix in prefixes.items()}


def _sets(names: Iterable[str], weight: str | None) -> dict[str, list[str]]:
    """Return the columns for every prefix that names a set. One that ends in a digit must count from 0 or 1."""
    found = defaultdict(list)
    for name in names:
        if (stem := name.rstrip(digits)) not in ("", name) and name != weight:
            for end in {len(stem), *range(max(len(stem), len(name) - 4), len(name))}:
                found[name[:end]].append((int(name[end:][-18:]), name))
    sets, claimed = {}, set[str]()
    for prefix in sorted(found, key=len):
        numbers, ordered = zip(*sorted(found[prefix]), strict=True)
        is_whole = len(numbers) > 1 and numbers == tuple(range(numbers[0], numbers[0] + len(numbers)))
        if is_whole and (prefix[-1] not in digits or (numbers[0] <= 1 and claimed.isdisjoint(ordered))):
            sets[prefix] = list(ordered)
        # rep10 to rep19 are part of rep1 to rep80, and no set with the prefix rep1.
        if sum(number < 10 for number in numbers) >= 8 or (is_whole and numbers[0] < 100):
            claimed.update(ordered)
    return sets


class Supplied(Replicates):
    def __init__(self, survey: Survey, spec: Variance, weight: str | None, allow_negative: bool) -> None:
        design, remarks = survey.design, []
        with located("variance", "prefix"):
            names = _names(survey, spec, weight)
            columns = {name: _filled(survey.table[name], design.weights) for name in names}
            if copy := _full_sample_column(columns, design.weights, spec):
                names.remove(copy)
                remarks.append(f"{copy} is the full sample's weight")
            self._columns = [columns[name] for name in names]
            if not allow_negative and (negatives := sum(int((values < 0).sum()) for values in self._columns)):
                self._columns = [_without_negatives(survey.table[name], columns[name]) for name in names]
                remarks.append(f"{counted(negatives, 'negative value')} set to 0")
        if spec.fay:
            remarks.append(f"Fay coefficient {number(spec.fay)}")
        self._base = design.weights[:, None] if spec.multipliers else 1.0
        self._check_size(survey, spec)
        self.scales = _scales(spec, len(names))
        self.degrees_of_freedom = min(design.degrees_of_freedom, len(names) - 1)
        self.description = (
            f"the {len(names):,} {_NAMES[spec.type or 'other']}replicate weights that came with the sample "
            f"({'; '.join([f'{names[0]} to {names[-1]}', *remarks])})"
        )

    def design_weights(self, chosen: range) -> Floats:
        return np.column_stack([self._columns[replicate] for replicate in chosen]) * self._base

    def _check_size(self, survey: Survey, spec: Variance) -> None:
        """Refuse replicates whose sums are far from the design weights' sum.

        Factors taken for weights, or the reverse, would give enormous standard errors.
        """
        weights, where = survey.design.weights, ("variance", "multipliers")
        if not (survey.design.is_weighted or spec.multipliers):
            message = "Replicate weights need the full sample's weight that they belong to. Choose its column."
            raise refusal("incomplete", message, ("sample", "design", "weight"))
        as_weights = float(np.median([column.sum() for column in self._columns]) / weights.sum())
        as_factors = float(np.median([column @ weights for column in self._columns]) / weights.sum())
        ratio, other = (as_factors, as_weights) if spec.multipliers else (as_weights, as_factors)
        if not 2 / 3 < ratio < 3 / 2:
            label = "Take them as weights" if spec.multipliers else "Multiply the design weight by them"
            raise refusal(
                "replicates-out-of-scale",
                f"The replicate weights typically add up to {number(ratio, 3)} times the design weights, so they do "
                "not belong together. Check the columns and the design weight.",
                where,
                [setting(label, where, not spec.multipliers)] if 2 / 3 < other < 3 / 2 else [],
            )


def _names(survey: Survey, spec: Variance, weight: str | None) -> list[str]:
    sets, where = numbered_columns(survey.table.columns, weight), ("variance", "prefix")
    largest = sorted(sets, key=lambda prefix: -len(sets[prefix]))[:3]
    fixes = [setting(f"Use {sets[prefix][0]} to {sets[prefix][-1]}", where, prefix) for prefix in largest]
    if not spec.prefix and sets:
        raise refusal("incomplete", "Choose the columns that hold the replicate weights.", where, fixes)
    sets = _sets(survey.table.columns, weight)
    if spec.prefix is None or spec.prefix not in sets:
        stem = spec.prefix or "repwt"
        examples = f"{quoted(stem + '1')} and {quoted(stem + '2')}"
        message = f"{survey.table.origin.file} has no set of columns numbered without a gap, such as {examples}."
        raise refusal("no-replicate-columns", f"{message} Choose other columns or another method.", where, fixes)
    if len(names := sets[spec.prefix]) > limits.REPLICATES:
        message = f"There are {len(names):,} replicate weights, and {limits.REPLICATES:,} are allowed. Remove some."
        raise refusal("too-many-replicates", message)
    return names


def _filled(column: Column, weights: Floats) -> Floats:
    """Return a replicate's values. A blank is 0 where the design weight is, and is refused elsewhere."""
    values = column.numbers
    is_blank = np.isnan(values)
    if (rows := np.flatnonzero(is_blank & (weights != 0))).size:
        message = f"{column.name}, a replicate weight, is blank in {column.origin.place(rows)}."
        raise refusal("blank-design-variable", f"{message} Fill it in, or filter those rows.", subject=column.name)
    return np.where(is_blank, 0.0, values) if is_blank.any() else values


def _full_sample_column(columns: dict[str, Floats], weights: Floats, spec: Variance) -> str | None:
    """Return the first or the last of the numbered columns, if it only repeats the design weight.

    A true replicate can equal the design weight too. So one that is not numbered 0 stays if the count is right with
    it: there is a scale for each column, or the columns are a balanced set, whose size is a multiple of 4.
    """
    names, has_weight = list(columns), weights != 0
    if isinstance(spec.scale, tuple):
        is_complete = len(spec.scale) == len(names)
    else:
        is_complete = spec.type in ("brr", "successive-difference") and len(names) % 4 == 0
    starts_at_zero = not names[0].removeprefix(spec.prefix or "").strip("0")
    ends = [names[0]] if starts_at_zero else [] if is_complete else [names[0], names[-1]]
    full = 1.0 if spec.multipliers else weights[has_weight]
    same = (name for name in ends if np.allclose(columns[name][has_weight], full, rtol=1e-4, atol=0))
    return next(same, None) if len(names) > 2 else None


def _without_negatives(column: Column, values: Floats) -> Floats:
    """Set a replicate's few negative values to 0, since the weighting steps cannot run on them."""
    negative = np.flatnonzero(values < 0)
    if -values[negative].sum() > _MOST_NEGATIVE * np.abs(values).sum():
        message = (
            f"{column.name}, a replicate weight, is negative in {column.origin.place(negative)}. That is too much "
            "of it to set to 0, so the weighting steps cannot be run on it. Correct it."
        )
        raise refusal("negative-design-weight", message)
    return np.maximum(values, 0.0)


def _scales(spec: Variance, count: int) -> Floats:
    """Return what each replicate's (θᵣ − θ)² is multiplied by: the stated scale, or that of the replicates' type."""
    where = ("variance", "scale")
    if spec.fay is not None and spec.type != "brr":
        message, fay = "Fay's coefficient applies only to balanced replicates.", ("variance", "fay")
        raise refusal("unused-setting", message, fay, [setting("Remove it", fay, None)])
    if spec.type in (None, "other"):
        if spec.scale is None and spec.type is None:
            message = "Say how the replicates were made. The file's documentation tells."
            raise refusal("incomplete", message, ("variance", "type"))
        if spec.scale is None:
            raise refusal("incomplete", "Give the scale factor from the file's documentation.", where)
        if isinstance(spec.scale, tuple) and len(spec.scale) != count:
            message = f"There are {count:,} replicates but {counted(len(spec.scale), 'scale factor')}."
            raise refusal("invalid-setting", f"{message} Give one for all, or one for each.", where)
        return np.full(count, spec.scale)
    if spec.scale is not None:
        message = "The type of the replicates already settles their scale. Give one or the other."
        raise refusal("unused-setting", message, where, [setting("Remove the scale", where, None)])
    by_type = {
        "bootstrap": 1 / count,
        "brr": 1 / (count * (1 - (spec.fay or 0.0)) ** 2),
        "jackknife": (count - 1) / count,
        "paired-jackknife": 1.0,
        "successive-difference": 4 / count,
    }
    return np.full(count, by_type[str(spec.type)])
