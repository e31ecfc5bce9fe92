"""What is known about the population: typed targets, a totals file and a frame."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from steelyard.design.survey import Survey
from steelyard.problems import APPEND, Address, Problem, Refusal, collected, located, note, refusal, setting, warning
from steelyard.progress import Progress
from steelyard.project.base import Identifier, Names, names_of
from steelyard.project.data import DesignSpec, Filter, Population, Recode, Variable
from steelyard.project.steps import Term
from steelyard.tables.derive import needed, recoded_labels, shaping
from steelyard.tables.formats.source import Source
from steelyard.tables.labels import match
from steelyard.tables.table import Key, Table, joined
from steelyard.tables.worksheet import Workbook
from steelyard.tables.workspace import Input, Inputs, Workspace
from steelyard.targets.fitting import fitted
from steelyard.targets.frame import FrameRows, Request, frame_totals
from steelyard.targets.frame_households import enclosing_columns, require_told_apart
from steelyard.targets.frame_kind import kind_problems
from steelyard.targets.frame_moments import Moments, frame_moments
from steelyard.targets.listing import Listing, split
from steelyard.targets.scope import Scope
from steelyard.words import quoted

if TYPE_CHECKING:
    from steelyard.targets.totals_file import TotalsFile

Kind = Literal["typed", "totals", "frame"]
_ROUNDING_OF_SHARES = 0.005
_ANSWERS = ("choose", "add_up", "corrections")


@dataclass(frozen=True, eq=False)
class KnownPopulation:
    spec: Population
    workspace: Workspace
    progress: Progress
    filters: tuple[Filter, ...] = ()
    """The sample's, which narrow the population too."""
    book: Workbook | None = None
    """The totals file's cells."""
    totals: "TotalsFile | None" = None
    frame: Input | None = None
    design: DesignSpec = field(default_factory=DesignSpec)
    """The sample's, for what tells households apart."""
    terms: tuple[Term, ...] = ()
    """Those of all the steps, if there is a totals file."""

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
                inputs["population", "totals"], book = workspace.read_grid(source)
                known = replace(known, book=book)
        elif unused := [key for key, value in spec if key in _ANSWERS and value]:
            where = ("population", unused[0])
            message = f"The setting {unused[0]} is about a totals file, and there is none. Choose one, or remove it."
            problems.append(Problem("unused-setting", message, where, (setting("Remove it", where, None),)))
        if spec.frame:
            with collected(problems), located("population", "frame"):
                frame = inputs["population", "frame"] = workspace.read(known._frame_source, whole=False)
                problems += frame.table.notes
                known = replace(known, frame=frame)
        problems += kind_problems(spec, known.frame.table if known.frame else None)
        return known

    @property
    def listings(self) -> tuple[Listing, ...]:
        return self.totals.listings if self.totals else ()

    @property
    def _household(self) -> Identifier | None:
        return self.design.household or next((term.per for term in self.terms if term.per), None)

    @property
    def _frame_source(self) -> Source:
        where = ("population", "frame_reading")
        return Source(Path(self.spec.frame or ""), self.spec.frame_reading, where, None, self.progress)

    @property
    def _frame_names(self) -> list[str]:
        return list(self.frame.table.columns if self.frame else ())

    @property
    def _frame_weight(self) -> str | None:
        """In the frame's spelling."""
        weight = self.spec.frame_weight
        return match([weight], self._frame_names).get(weight, weight) if weight else None

    def understood(
        self, sample: Table, variables: Sequence[Variable], terms: Sequence[Term], within: Names
    ) -> "KnownPopulation":
        """Return a copy with the totals file read into listings, by the names and categories of the sample."""
        if (book := self.book) is None:
            return self
        household = replace(self, terms=tuple(terms))._household
        identifiers = names_of(household)
        from steelyard.targets.layouts.vocabulary import Vocabulary

        known, spec = Vocabulary(sample, variables, terms, within, identifiers, self.design), self.spec
        used = (frozenset(known.used), frozenset(known.added_up), frozenset(known.means), identifiers)
        key = (
            "totals",
            book,
            sample,
            used,
            spec.choose,
            spec.add_up,
            spec.corrections,
            (spec.size, self.design) if household else None,
        )
        from steelyard.targets.totals_file import map_totals

        totals = self.workspace.keep(key, lambda: map_totals(book, known, spec, self.progress))
        return replace(self, totals=totals, terms=tuple(terms))

    def scope(self, survey: Survey) -> Scope:
        decisions = self.spec.unsampled
        key = ("scope", survey, self.filters, decisions)
        return self.workspace.keep(key, lambda: Scope(survey, self.filters, decisions))

    def offered(self, sample: Table) -> tuple[Term, ...]:
        """A term for each listing of the totals file whose columns the sample has."""
        household = self._household
        terms = (
            Term(
                by=one.variables,
                numeric=one.numeric,
                per=household if one.is_of_households else None,
                unit="mean" if one.unit == "mean" else None,
            )
            for one in self.listings
        )
        return tuple(term for term in terms if all(name in sample for name in term.columns))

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
        in_totals = self._in_totals(term.by, term, survey)
        if not term.columns and not term.per and self.spec.size and not (in_totals and not in_totals[0].variables):
            return "typed"
        return "totals" if in_totals else "frame" if self.frame else None

    def from_frame(self, terms: Sequence[Term], within: Names, survey: Survey) -> list[Listing]:
        """Return the listings of the terms that the frame serves. Those not yet known are added up in one pass."""
        if self.frame is None:
            return []
        means = [term for term in terms if term.unit == "mean" and self.kind(term, survey) == "frame"]
        terms = [*terms, *map(counts_behind, means)]
        requests = [self.request(term, within, survey) for term in terms if self.kind(term, survey) == "frame"]
        keys = {request: self._frame_key(request, survey) for request in requests}
        found = {}
        if missing := [request for request, key in keys.items() if key not in self.workspace]:
            source, scope, is_sample = self._frame_source, self.scope(survey), self.spec.frame_is_sample
            found = frame_totals(source, self._frame_names, missing, scope, self._frame_weight, is_sample=is_sample)
        return [self.workspace.keep(keys[request], partial(found.__getitem__, request)) for request in requests]

    def frame_moments(self, terms: Sequence[Term], within: Names, survey: Survey) -> Moments:
        """Return what the covariance of these terms' totals follows from, for which the frame is read once more."""
        requests = list(dict.fromkeys(self.request(term, within, survey) for term in terms))
        rows = FrameRows(self._frame_source, self._frame_names, requests, self.scope(survey), self._frame_weight)
        key = ("frame moments", *(self._frame_key(request, survey) for request in requests))
        return self.workspace.keep(key, partial(frame_moments, rows, requests))

    def listing(self, term: Term, within: Names, survey: Survey, where: Address = ()) -> Listing:
        """By `within` and the term's variables, or by the term's alone if the source does not tell groups apart.

        `where` is the term's address, for the fixes that change its step.
        """
        kind, crossed = self.kind(term, survey), crossed_by(term, within)
        fit = partial(fitted, term=term, within=within, scope=self.scope(survey), where=where)
        if kind == "typed" and not (term.columns or term.targets or term.per) and self.spec.size:
            return Listing((), None, ((),), np.array([self.spec.size]), "the typed population size", "count")
        if kind == "typed" and term.targets:
            plain = within and all(
                len(split(label, len(crossed))) != len(crossed) or not label for label in term.targets
            )
            typed = _recoded(_typed(term, term.by if plain else crossed), survey)
            return fit(typed, typed.variables, "typed")
        for by in (crossed, term.by) if kind == "totals" else ():
            if candidates := self._in_totals(by, term, survey):
                listing = self._the_one(candidates, partial(fit, by=by, kind="totals"), term)
                return self._for_households(listing, candidates[0], term, survey) if term.per else listing
        if kind == "frame" and self.frame:
            if term.per:
                require_told_apart(term.per, self.request(term, within, survey).enclosing, self.design, survey)
            counted = self.from_frame([term], within, survey)[0].checked(survey.table)
            return fit(counted, counted.variables, "frame")
        doubts = self.totals.doubts if self.totals else {}
        if doubt := next((doubts[name] for name in needed(term.by, survey.variables) if name in doubts), None):
            raise Refusal(doubt)
        self._refuse_other_unit(term, survey, where)
        self._refuse_total_for_mean(term, within, survey, where)
        lacking = f", and {Path(self.spec.totals).name} has none for it" if self.spec.totals else ""
        message = f"{term.name} has no targets yet{lacking}. Type them, or take them from a totals file or a frame."
        raise refusal("incomplete", message, subject=term.name)

    def _refuse_total_for_mean(self, term: Term, within: Names, survey: Survey, where: Address) -> None:
        """Say so if a term asks for a number's total and the totals file has its mean."""
        if not term.numeric or term.unit == "mean" or not self.spec.totals:
            return
        mean = term.model_copy(update={"unit": "mean"})
        read = self.understood(survey.table, survey.variables, (*self.terms, mean), within)
        if any(one.unit == "mean" for one in read._in_totals(term.by, mean, survey)):
            file = Path(self.spec.totals).name
            message = f"{file} has the mean of {term.numeric}, and not its total. Use the mean, or type the total."
            fixes = [setting("Use the mean", (*where, "unit"), "mean")] if where else []
            raise refusal("other-unit", message, (), fixes, subject=term.name)

    def offered_means(self, survey: Survey, numbers: Sequence[str]) -> tuple[Term, ...]:
        """A term for each mean of these columns in the totals file, whose means are read only when asked for."""
        if not numbers:
            return ()
        asked = (*self.terms, *(Term(numeric=name, unit="mean") for name in numbers))
        read = self.understood(survey.table, survey.variables, asked, ())
        return tuple(term for term in read.offered(survey.table) if term.unit == "mean")

    def _refuse_other_unit(self, term: Term, survey: Survey, where: Address) -> None:
        """Say so if the totals file has a term's table for persons and it counts households, or the reverse."""
        household = self._household
        other = term.model_copy(update={"per": None if term.per else household})
        if household and term.columns and self._in_totals(term.by, other, survey):
            theirs, ours = ("persons", "households") if term.per else ("households", "persons")
            message = (
                f"{Path(self.spec.totals or '').name} has {joined(term.columns)} only for {theirs}, and this target "
                f"counts {ours}. Count {theirs}, type the targets, or add a table headed {quoted(ours.capitalize())}."
            )
            fixes = [setting(f"Count {theirs}", (*where, "per"), other.per)] if where else []
            raise refusal("other-unit", message, (), fixes, subject=term.name)

    def _for_households(self, listing: Listing, table: Listing, term: Term, survey: Survey) -> Listing:
        """Return a household term's listing, with a remark or a question if no heading says what it counts."""
        if listing.counts == "households":
            return listing
        silent = f"{listing.origin} does not say whether its figures for {joined(term.columns) or 'the size'} count"
        if listing.counts == "likely households":
            message = f"{silent} persons or households. Going by their sum, they were taken for households."
            return listing.noting(note("taken-as-households", message))
        of_persons = (one for one in self.terms if not one.per and one.level == "population")
        served = (self._in_totals(one.by, one, survey)[:1] for one in of_persons if self.kind(one, survey) == "totals")
        if [table] in served:
            advice = 'Give a table for each, headed "Persons" and "Households", or type one of the targets.'
            raise refusal("persons-or-households", f"{silent} persons or households, and both are asked for. {advice}")
        message = f'{silent} persons or households. They were taken for households; head them "Households" if so.'
        return listing.noting(warning("taken-as-households", message))

    def _in_totals(self, by: Names, term: Term, survey: Survey) -> list[Listing]:
        """The listings from which a term's figures by these variables follow, the plainest first."""
        numeric, other = term.numeric, "persons" if term.per else "households"
        found = [one for one in self.listings if one.numeric == numeric and one.covers(by, survey.variables)]
        found = [one for one in found if one.counts != other and (one.unit != "mean" or term.unit == "mean")]
        found = [one for one in found if one.is_of_households == bool(term.per)] or found
        found = [one for one in found if one.unit == "mean"] or found
        if not by and not numeric:
            found = [one for one in found if not one.may_be_shares]
        chosen = self.totals.chosen if self.totals else frozenset()
        return sorted(found, key=lambda one: (one not in chosen, _distance(one, by), one.may_be_shares))

    def _the_one(self, candidates: Sequence[Listing], fit: "partial[Listing]", term: Term) -> Listing:
        """The first that can be used. Where an equally plain one gives other shares, that is a question."""
        assert self.totals
        places, refusals = self.totals.places, list[Refusal]()

        def usable() -> Iterator[tuple[Listing, Listing]]:
            for candidate in candidates:
                try:
                    yield candidate, fit(candidate)
                except Refusal as refused:
                    refusals.append(refused)
                    if refused.problems[0].code not in ("percentages-by-group", "incomplete", "part-of-population"):
                        return

        found = usable()
        first, listing = next(found, (None, None))
        if first is None or listing is None:
            raise refusals[0]
        is_settled = places[first] in self.spec.choose or not term.by or first.variables == listing.variables
        for other, rival in () if is_settled or len(candidates) == 1 else found:
            is_equal = len(other.variables) == len(first.variables) and {first, other} & self.totals.chosen != {first}
            if is_equal and _disagree(listing, rival):
                from steelyard.targets.layouts.alternatives import CHOOSE

                names = [places[first], places[other]]
                message = (
                    f"The tables at {names[0]} and {names[1]} of {Path(self.spec.totals or '').name} give different "
                    f"shares of {term.name}. Say which to use; in a project file, write choose = [{quoted(names[0])}]."
                )
                raise refusal(
                    "which-figures", message, (), [setting(f"Use {one}", (*CHOOSE, APPEND), one) for one in names]
                )
        return listing

    def request(self, term: Term, within: Names, survey: Survey) -> Request:
        held = Listing(tuple(self.frame.table.columns if self.frame else ()), None, (), np.zeros(0), "")
        known = tuple(
            name for name in within if held.covers((name,), survey.variables) or match([name], held.variables)
        )
        enclosing = enclosing_columns(term.per, self.design, survey, held.variables) if term.per else ()
        return Request(crossed_by(term, known), term.numeric, names_of(term.per), enclosing)

    def _frame_key(self, request: Request, survey: Survey) -> object:
        scope, names = self.scope(survey), self._frame_names
        covering = scope.columns(names)
        wanted = needed([*request.columns, *covering], survey.variables)
        applied = [variable.model_dump_json() for variable in shaping(wanted, survey.variables)]
        weighting = self.spec.frame_weight, self.spec.frame_is_sample
        return "frame totals", self.frame, request, weighting, scope.fingerprint(covering), *applied


def _distance(listing: Listing, by: Names) -> int:
    return len(set(listing.variables) ^ set(by))


def _disagree(first: Listing, second: Listing) -> bool:
    ours, theirs = (dict(zip(one.keys, one.values / (one.values.sum() or 1), strict=True)) for one in (first, second))
    return any(abs(share - theirs.get(key, 0)) > _ROUNDING_OF_SHARES for key, share in ours.items())


def crossed_by(term: Term, within: Names) -> Names:
    return tuple(dict.fromkeys((*within, *term.by)))


def counts_behind(term: Term) -> Term:
    """Return the term of a frame's counts, by which its totals become means."""
    return Term(by=term.by, per=term.per, source="frame")


def _typed(term: Term, by: Names) -> Listing:
    keys = tuple(split(label, len(by)) for label in term.targets)
    return Listing(by, term.numeric, keys, np.array(list(term.targets.values())), "the typed targets", term.unit)


def _recoded(listing: Listing, survey: Survey) -> Listing:
    """Return typed targets under their recoded labels. A label that the recoded sample has is left as it is."""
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
