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
    found = defaultdict(list)
    for name in names:
        if (prefix := name.rstrip(digits)) not in ("", name) and name != weight:
            found[prefix].append((int(name[len(prefix) :][-18:]), name))
    sets = {}
    for prefix, members in found.items():
        numbers, ordered = zip(*sorted(members), strict=True)
        if len(numbers) > 1 and numbers == tuple(range(numbers[0], numbers[0] + len(numbers))):
            sets[prefix] = list(ordered)
    return sets


class Supplied(Replicates):
    def __init__(self, survey: Survey, spec: Variance, weight: str | None, allow_negative: bool) -> None:
        design = survey.design
        with located("variance", "prefix"):
            names = _names(survey, spec, weight)
            self._columns = [_checked(survey.table[name], allow_negative) for name in names]
        self._base = design.weights[:, None] if spec.multipliers else 1.0
        self._check_size(survey, spec)
        self.scales = _scales(spec, len(names))
        self.degrees_of_freedom = min(design.degrees_of_freedom, len(names) - 1)
        self.description = (
            f"the {len(names):,} {_NAMES[spec.type or 'other']}replicate weights that came with the sample "
            f"({names[0]} to {names[-1]}{f'; Fay coefficient {number(spec.fay)}' if spec.fay else ''})"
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
    if spec.prefix is None or spec.prefix not in sets:
        stem = spec.prefix or "repwt"
        examples = f"{quoted(stem + '1')} and {quoted(stem + '2')}"
        message = f"{survey.table.origin.file} has no set of columns numbered without a gap, such as {examples}."
        raise refusal("no-replicate-columns", f"{message} Choose other columns or another method.", where, fixes)
    if len(names := sets[spec.prefix]) > limits.REPLICATES:
        message = f"There are {len(names):,} replicate weights, and {limits.REPLICATES:,} are allowed. Remove some."
        raise refusal("too-many-replicates", message)
    return names


def _checked(column: Column, allow_negative: bool) -> Floats:
    values = column.numbers
    if (blank := np.flatnonzero(np.isnan(values))).size:
        message = f"{column.name}, a replicate weight, is blank in {column.origin.place(blank)}."
        raise refusal("blank-design-variable", f"{message} Fill it in, or filter those rows.", subject=column.name)
    if not allow_negative and (negative := np.flatnonzero(values < 0)).size:
        message = f"{column.name}, a replicate weight, is negative in {column.origin.place(negative)}"
        raise refusal("negative-design-weight", f"{message}, so the weighting steps cannot be run on it. Correct it.")
    return values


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
