"""What is known about the population: typed targets, a totals file and a frame."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from steelyard.design.survey import Survey
from steelyard.problems import Problem, collected, located, refusal
from steelyard.progress import Progress
from steelyard.project.base import Names
from steelyard.project.data import Population, Recode
from steelyard.project.steps import Term
from steelyard.tables.derive import needed, recoded_labels
from steelyard.tables.formats.source import Source
from steelyard.tables.matching import match
from steelyard.tables.table import Key, Table
from steelyard.tables.workspace import Input, Inputs, Workspace
from steelyard.targets.frame import Request, frame_totals
from steelyard.targets.layouts.sheet import Vocabulary
from steelyard.targets.listing import Listing, split
from steelyard.targets.totals_file import find_listings, read_sheets

Kind = Literal["typed", "totals", "frame"]


@dataclass(frozen=True, eq=False)
class KnownPopulation:
    spec: Population
    workspace: Workspace
    progress: Progress
    sheets: tuple[Table, ...] = ()
    """Of the totals file."""
    listings: tuple[Listing, ...] = ()
    frame: Input | None = None

    @staticmethod
    def open(
        spec: Population, workspace: Workspace, progress: Progress, inputs: Inputs, problems: list[Problem]
    ) -> "KnownPopulation":
        known = KnownPopulation(spec, workspace, progress)
        if spec.totals:
            with collected(problems), located("population", "totals"):
                source = Source(
                    Path(spec.totals), spec.totals_reading, ("population", "totals_reading"), None, progress
                )
                totals = inputs["population", "totals"] = workspace.read(source)
                sheets = workspace.keep(("sheets", totals), lambda: tuple(read_sheets(totals.table, source)))
                known = replace(known, sheets=sheets)
        if spec.frame:
            with collected(problems), located("population", "frame"):
                frame = inputs["population", "frame"] = workspace.read(known._frame_source, whole=False)
                problems += frame.table.notes
                known = replace(known, frame=frame)
        return known

    @property
    def _frame_source(self) -> Source:
        where = ("population", "frame_reading")
        return Source(Path(self.spec.frame or ""), self.spec.frame_reading, where, None, self.progress)

    def understood(self, sample: Table, terms: Sequence[Term], problems: list[Problem]) -> "KnownPopulation":
        """With the totals file's listings, whose layout is told by the names and categories of the sample."""
        if not self.sheets:
            return self
        key = ("listings", self.sheets, sample, tuple((term.by, term.numeric) for term in terms))
        listings, notes = self.workspace.keep(key, lambda: find_listings(self.sheets, Vocabulary(sample, terms)))
        problems += notes
        return replace(self, listings=listings)

    def offered(self, sample: Table) -> tuple[Term, ...]:
        """A term for each listing of the totals file whose columns the sample has."""
        terms = {(one.variables, one.numeric): Term(by=one.variables, numeric=one.numeric) for one in self.listings}
        return tuple(term for term in terms.values() if all(name in sample for name in term.columns))

    def named(self, terms: Iterable[Term]) -> dict[str, frozenset[str]]:
        """The categories that the targets name, by variable."""
        named: dict[str, set[str]] = defaultdict(set)
        for listing in (*self.listings, *(_typed(term, term.by) for term in terms)):
            for variable in listing.variables:
                named[variable].update(listing.labels(variable))
        return {variable: frozenset(labels) for variable, labels in named.items()}

    def kind(self, term: Term, survey: Survey) -> Kind | None:
        """Where a term's targets come from."""
        if term.source or term.targets:
            return term.source or "typed"
        in_totals = self._in_totals(term.by, term.numeric, survey)
        if not term.columns and self.spec.size and not (in_totals and not in_totals.variables):
            return "typed"
        return "totals" if in_totals else "frame" if self.frame else None

    def from_frame(self, terms: Sequence[Term], within: Names, survey: Survey) -> list[Listing]:
        """For those terms that the frame serves. What is not known yet is computed in one pass over it."""
        if self.frame is None:
            return []
        requests = [self._request(term, within, survey) for term in terms if self.kind(term, survey) == "frame"]
        keys = {request: self._frame_key(request, survey) for request in requests}
        found = {}
        if missing := [request for request, key in keys.items() if key not in self.workspace]:
            names, weight = list(self.frame.table.columns), self.spec.frame_weight
            found = frame_totals(self._frame_source, names, missing, survey.variables, weight)
        return [self.workspace.keep(keys[request], partial(found.__getitem__, request)) for request in requests]

    def listing(self, term: Term, within: Names, survey: Survey) -> Listing:
        """By `within` and the term's variables, or by the term's alone if the source does not tell groups apart."""
        kind, crossed = self.kind(term, survey), crossed_by(term, within)
        if kind == "typed" and not term.columns and not term.targets and self.spec.size:
            return Listing((), None, ((),), np.array([self.spec.size]), "the typed population size", "count")
        if kind == "typed" and term.targets:
            plain = within and all(
                len(split(label, len(crossed))) != len(crossed) or not label for label in term.targets
            )
            return _recoded(_typed(term, term.by if plain else crossed), survey)
        if kind == "totals" and self.spec.totals:
            for by in (crossed, term.by):
                if found := self._in_totals(by, term.numeric, survey):
                    return found.checked(survey.table).regrouped(by, survey.variables)
        if kind == "frame" and self.frame:
            return self.from_frame([term], within, survey)[0].checked(survey.table)
        lacking = f", and {Path(self.spec.totals).name} has none for it" if self.spec.totals else ""
        message = f"{term.name} has no targets yet{lacking}. Type them, or take them from a totals file or a frame."
        raise refusal("incomplete", message, subject=term.name)

    def _in_totals(self, by: Names, numeric: str | None, survey: Survey) -> Listing | None:
        """The plainest listing from which these totals follow."""
        found = [
            one for one in self.listings if one.keys and one.numeric == numeric and one.covers(by, survey.variables)
        ]
        if not by and not numeric:
            found = [one for one in found if not one.may_be_shares]
        return min(found, key=lambda one: (len(set(one.variables) ^ set(by)), one.unit == "percent"), default=None)

    def _request(self, term: Term, within: Names, survey: Survey) -> Request:
        held = Listing(tuple(self.frame.table.columns if self.frame else ()), None, (), np.zeros(0), "")
        known = tuple(
            name for name in within if held.covers((name,), survey.variables) or match([name], held.variables)
        )
        return crossed_by(term, known), term.numeric

    def _frame_key(self, request: Request, survey: Survey) -> object:
        wanted = needed([*request[0], request[1] or ""], survey.variables)
        applied = [variable.model_dump_json() for variable in survey.variables if variable.name in wanted]
        return "frame totals", self.frame, request, self.spec.frame_weight, *applied


def crossed_by(term: Term, within: Names) -> Names:
    return tuple(dict.fromkeys((*within, *term.by)))


def _typed(term: Term, by: Names) -> Listing:
    keys = tuple(split(label, len(by)) for label in term.targets)
    return Listing(by, term.numeric, keys, np.array(list(term.targets.values())), "the typed targets", term.unit)


def _recoded(listing: Listing, survey: Survey) -> Listing:
    """A target typed before a recode follows it. One typed after has the final label already."""
    new: list[dict[str, str]] = []
    for name in listing.variables:
        final = set(survey.table[name].categories.labels)
        old = labels = [label for label in listing.labels(name) if label not in final]
        for variable in survey.variables:
            if isinstance(variable, Recode) and variable.name == name == (variable.source or name):
                labels = recoded_labels(variable, labels)
        new.append(dict(zip(old, labels, strict=True)))

    def recode(key: Key) -> Key:
        return tuple(m.get(label, label) for m, label in zip(new, key, strict=True)) if len(key) == len(new) else key

    return replace(listing, keys=tuple(map(recode, listing.keys)))
