"""Bringing targets and sample to the same bands: finer rows are added up, and a column of numbers is banded."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from steelyard import limits
from steelyard.problems import APPEND, Fix, Problem, Refusal, note, setting, warning
from steelyard.project.data import Bands, Recode
from steelyard.tables.column import Column, from_codes
from steelyard.tables.derive import band_labels
from steelyard.tables.numbers import code_text, looks_numeric
from steelyard.tables.ranges import Range, gaps, is_band, ranges_of
from steelyard.tables.table import Table
from steelyard.targets.listing import Listing
from steelyard.targets.scope import ADULT, Scope
from steelyard.words import listed, quoted

_OLD = 80
_USUAL_LOWEST_AGES = (18, 16, 15, 0)


def in_sample_bands(listing: Listing, name: str, scope: Scope, is_used: bool, kind: str) -> Listing:
    """Add the rows that lie within one of the sample's bands up into it.

    A row that crosses a band's edge is refused, unless the variable is not used and so only added up over.
    """
    scale, variables = scope.scale(name), scope.survey.variables
    if scale is None:
        return listing
    paired = {label for one in variables if isinstance(one, Recode) and one.name == name for label in one.categories}
    ranges = scope.ranges(name, listing.labels(name))
    rows = {label: one for label, one in ranges.items() if label not in paired - scale.bands.keys()}
    inside: dict[str, list[str]] = {}
    for band, whole in scale.bands.items():
        inside[band] = [label for label, one in rows.items() if _lies_in(one, whole)]
        crossing = [label for label, one in rows.items() if one.meets(whole) and label not in inside[band]]
        if kind != "totals" and any(
            first.meets(second) for first, second in pairwise(sorted(rows[label] for label in inside[band]))
        ):
            inside[band] = [label for label in inside[band] if rows[label] == whole][:1]  # the rest would count twice
        if scale.values:  # the column is banded to a row that holds its top code
            crossing = [label for label in crossing if not rows[label].holds(whole)]
        if crossing and is_used:
            raise Refusal(_straddle(listing, name, crossing[0], rows[crossing[0]], scale.bands))
        if is_used and inside[band] and kind != "frame":
            listing = listing.noting(*_check_gaps(listing, name, band, whole, [rows[label] for label in inside[band]]))
            _check_top(listing, name, band, whole, {label: rows[label] for label in inside[band]}, scale.is_age)
        if scale.is_age and not scale.values and scope.lowest_age(name, -math.inf) is None:
            _check_for_children(listing, name, band, whole, [rows[label] for label in inside[band]])
    if scale.values and kind != "frame":
        _check_derived_bands(listing, name, rows, scope, is_used)
    listing = listing.noting(*_partly_younger(listing, name, rows, scope))
    labels = {label: band for band, own in inside.items() for label in own if label != band}
    if is_used and any(len(own) > 1 for own in inside.values()):
        message = f"The rows of {name} in {listing.origin} were added up into the sample's bands."
        listing = listing.noting(note("added-up", message))
    else:
        listing = replace(listing, respelled=(*listing.respelled, *labels.items())) if is_used else listing
    return listing.relabelled(name, labels)


def _lies_in(row: Range, band: Range) -> bool:
    return band.holds(row._replace(low=0) if math.isinf(row.low) and band.low == 0 else row)


def _straddle(listing: Listing, name: str, label: str, row: Range, bands: Mapping[str, Range]) -> Problem:
    met = [band for band, one in bands.items() if one.meets(row)]
    whole = Range(min(bands[band].low for band in met), max(bands[band].high for band in met))
    is_open_there = [math.isinf(ours) or math.isinf(theirs) for ours, theirs in zip(whole, row, strict=True)]
    fixes = []
    if all(ours == theirs or is_open for ours, theirs, is_open in zip(whole, row, is_open_there, strict=True)):
        if len(met) > 1:
            recode = Recode(name=name, categories=dict.fromkeys(met, label))
            said = f"Merge {listed(map(quoted, met))} into {quoted(label)}"
        else:
            recode = Recode(name=name, categories={label: met[0]})
            said = f"{quoted(label)} counts only those who are {quoted(met[0])}"
        fixes.append(setting(said, ("variables", APPEND), recode))
    message = (
        f"{name} {quoted(label)} in {listing.origin} reaches across the edge of the sample's "
        f"{listed(map(quoted, met))}, and nothing tells how it divides. Give figures that end at the sample's edges, "
        "such as single years, or merge the sample's bands."
    )
    return Problem("straddles-band", message, fixes=tuple(fixes), subject=label)


def _check_gaps(listing: Listing, name: str, band: str, whole: Range, rows: Sequence[Range]) -> Iterator[Problem]:
    """Refuse a band that the source's rows do not cover. Missing single years only warn: they may have nobody."""
    missing = gaps(whole, rows)
    if math.isinf(whole.high):
        missing = [gap for gap in missing if not gap.is_single or gap.low < 2 * whole.low]
    if missing:
        message = f"{listing.origin} has no figure for {name} {listed(missing)}, a part of the sample's {quoted(band)}."
        are_few_years = all(gap.is_single for gap in missing) or (math.isinf(whole.high) and len(rows) > 10)
        if not (are_few_years and all(row.is_single for row in sorted(rows)[:-1] or rows)) or len(rows) < 3:
            raise Refusal(Problem("band-not-covered", f"{message} Add it, or change the band.", subject=band))
        yield warning("band-not-covered", f"{message} It counts as 0.")


def _check_top(listing: Listing, name: str, band: str, whole: Range, rows: Mapping[str, Range], is_age: bool) -> None:
    """Figures that stop at 64 are not those of "55+", unless the analyst says that there is nobody beyond."""
    end = max(row.high for row in rows.values())
    if math.isinf(whole.high) and math.isfinite(end) and (end < _OLD if is_age else len(rows) < 3):
        recode = Recode(name=name, categories=dict.fromkeys(rows, band))
        fixes = (setting(f"They count everyone who is {quoted(band)}", ("variables", APPEND), recode),)
        message = (
            f"{listing.origin} has no figure for {name} {Range(end, math.inf)}, a part of the sample's {quoted(band)}."
        )
        raise Refusal(Problem("band-not-covered", f"{message} Add it, or change the band.", fixes=fixes, subject=band))


def _check_for_children(listing: Listing, name: str, band: str, whole: Range, rows: Sequence[Range]) -> None:
    """The sample's "Under 30" does not say whether it begins at 0 or at 18."""
    if math.isinf(whole.low) and whole.high > ADULT and any(row.high <= ADULT for row in rows):
        where = ("variables", APPEND)
        fixes = tuple(
            Fix(f"From age {age}", ((where, Recode(name=name, categories={band: str(Range(age, whole.high))})),))
            for age in _USUAL_LOWEST_AGES
        )
        message = (
            f"{listing.origin} counts children, and the sample's {name} {quoted(band)} does not say from which age "
            "people were surveyed. Say from which, so that those who are younger can be left out."
        )
        raise Refusal(Problem("lowest-age", message, fixes=fixes, subject=name))


def _check_derived_bands(listing: Listing, name: str, rows: Mapping[str, Range], scope: Scope, is_used: bool) -> None:
    """Every respondent's value must have a row, or a band would be given too little."""
    scale, variables = scope.scale(name), scope.survey.variables
    if not (is_used and rows and scale and scale.values):
        return
    if any(isinstance(one, Bands) and one.source == name for one in variables):
        values = scope.survey.table[name].parsed[0]
        spans = sorted(rows.values())
        last = np.searchsorted([one.low for one in spans], values, side="right") - 1
        covered = np.isnan(values) | ((last >= 0) & (values < np.array([one.high for one in spans])[last]))
        if not covered.all():
            missing = [code_text(value) for value in np.unique(values[~covered]).tolist()]
            message = f"{listing.origin} has no figure for {name} {listed(missing)}, which respondents have."
            raise Refusal(Problem("band-not-covered", f"{message} Add it, or filter those rows.", subject=name))


def _partly_younger(listing: Listing, name: str, rows: Mapping[str, Range], scope: Scope) -> Iterator[Problem]:
    """Warn of a row such as 15-19 where the survey begins at 18, and of an open one that seems to count children."""
    if not rows or (lowest := scope.lowest_age(name, -math.inf)) is None or listing.numeric:
        return
    (label, first), *later = sorted(rows.items(), key=lambda row: row[1])
    if not (first.low < min(lowest - 1, ADULT) and lowest < first.high):
        return
    if math.isinf(first.low) and later and math.isfinite(later[0][1].high):
        at = listing.variables.index(name)

        def per_year(own: str, years: float) -> float:
            return float(listing.values[[key[at] == own for key in listing.keys]].sum()) / years

        following, (low, high) = later[0]
        if per_year(label, first.high - lowest) < 1.6 * per_year(following, high - low):
            return
    message = (
        f"{name} {quoted(label)} in {listing.origin} is used whole, but the sample begins at {code_text(lowest)}. "
        "If that figure counts younger people, the young get too much weight: give one that begins at that age."
    )
    yield warning("partly-younger", message)


def banded_to(listing: Listing, table: Table, scope: Scope) -> Table:
    """The sample with each column of numbers in the listing's bands, where it has bands for one."""
    banded = []
    for name in listing.variables:
        labels = listing.labels(name)
        bands = {label for label in labels if is_band(label)}
        if bands and (scale := scope.scale(name)) and scale.values and bands - scale.bands.keys():
            banded.append(_banded(table[name], ranges_of(labels)))
    return table.with_columns(*banded) if banded else table


def _banded(column: Column, ranges: Mapping[str, Range]) -> Column:
    """What lies between or beyond the ranges gets a band of its own, which then lacks a target."""
    cuts = sorted({end for one in ranges.values() for end in one if math.isfinite(end)})
    names = {one: label for label, one in ranges.items()}
    spans = zip([-math.inf, *cuts], [*cuts, math.inf], band_labels(cuts, True), strict=True)
    labels = [names.get(Range(low, high), label) for low, high, label in spans]
    codes = np.searchsorted(cuts, column.parsed[0], side="right")
    codes[np.isnan(column.parsed[0])] = len(labels)
    labels.append("")
    if len(column.distinct[1]) <= limits.CATEGORIES:
        worded = [label for label in column.categories.labels if not looks_numeric(label)]
        own = ranges_of(worded)
        for label in worded:  # top codes, and answers such as "Refused"
            rows = column.categories.codes == column.categories.labels.index(label)
            codes[rows] = np.searchsorted(cuts, own[label].low, side="right") if label in own else len(labels)
            labels += [] if label in own else [label]
    else:
        column.numbers  # noqa: B018 - refuses stray text
    derived = from_codes(column.name, codes, labels, column.origin, column.dictionary.label)
    return replace(derived, blank_rule=column.blank_rule)
