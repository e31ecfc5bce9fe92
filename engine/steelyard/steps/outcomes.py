"""Outcome codes: who responded, who did not, who was out of scope, and whose eligibility is unknown."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from steelyard.arrays import Floats, Ints, Mask, divide
from steelyard.exhibits import Grid, Section, dots, figures, texts
from steelyard.gradient import Gradient
from steelyard.problems import APPEND, Problem, Refusal, located, refusal, setting
from steelyard.project.steps import Nonresponse, Outcomes, Term
from steelyard.steps.groups import find_groups, name_groups
from steelyard.steps.protocol import Adjustment, Context, History, Pullback, Response
from steelyard.steps.rates import GroupRates
from steelyard.steps.respondents import find_units
from steelyard.steps.rosters import check_predictors, counting_refusal, design_household, lack_rosters, shares_of
from steelyard.tables.households import Coded
from steelyard.tables.labels import match
from steelyard.words import counted, listed, percent, quoted

OUTCOMES = {
    "respondent": "Respondents",
    "nonrespondent": "Nonrespondents",
    "ineligible": "Ineligible",
    "unknown": "Unknown eligibility",
}
RESPONDENT, NONRESPONDENT, INELIGIBLE, UNKNOWN = range(4)


class OutcomeCodes(Adjustment):
    """Spreads the weight of the rows of unknown eligibility over the others, then removes the ineligible.

    In each group, w = u·Σu ÷ Σu·K for a row known to be eligible and 0 for any other, where K marks the rows of known
    eligibility. Nonrespondents keep a weight, for a later step to treat.
    """

    title = "Outcome codes"

    def __init__(self, spec: Outcomes, context: Context) -> None:
        context.require_no_negative_weights()
        self.spec, self._where, self._incoming = spec, context.where, context.incoming
        with located(*context.where, "column"):
            self._outcomes = _code(spec, context)
        self.respondents = self._outcomes == RESPONDENT
        self._eligible = self.respondents | (self._outcomes == NONRESPONDENT)
        known = (self._outcomes < UNKNOWN) & (context.incoming > 0)
        self.has_unknowns = bool((~known & (context.incoming > 0)).any())
        self._groups = find_groups(spec.by, context, "by", spec.merge)
        response = Response(known, cause="unknown eligibility", terms=tuple(Term(by=(name,)) for name in spec.by))
        self._cases = self._outcomes
        if units := self._find_units(context):
            response = replace(response, units=units, shares=shares_of(units, context.incoming > 0))
            check_predictors(spec.by, response, context, (*context.where, "by"))
            self._cases = _of_units(self._outcomes, units, context.incoming > 0)
        self._counts = response.counts
        self._spreading = GroupRates(self._groups, response, True, context)
        self._spreading.check_groups(spec.by, spec.merge, "row of known eligibility", context)
        self.response = self._spreading.response
        self.weights = self._spreading.weights * self._eligible
        counts = self._tally(context.incoming > 0).sum(axis=1)
        found = listed(f"{count:,.0f} {name}" for count, name in zip(counts, _COUNTED, strict=True) if count)
        within = f" within {name_groups(spec.by)}" if spec.by else ""
        spread = f" The weight of those of unknown eligibility was spread over the rest{within}."
        whole = "sampled households" if units else "sample"
        rate = percent(_rates(counts)["RR3"].item())
        self.description = f"Of the {whole}, {found}, a response rate (AAPOR RR3) of {rate}."
        if counts[UNKNOWN]:
            self.description += spread

    def _find_units(self, context: Context) -> Coded | None:
        """Return the units, if each counts once. Refuses to spread the weight of households without rosters by rows."""
        spec, sampled = self.spec, context.incoming > 0
        if spec.count == "units" and not spec.unit:
            raise refusal("incomplete", "Choose the columns of the household that counts once.", (*self._where, "unit"))
        unit = spec.unit or design_household(context.survey)
        if not unit or spec.count == "rows":
            return None
        with located(*self._where, "unit"):
            units = find_units(unit, context.survey, self.respondents, sampled, may_span=False)
        if spec.count == "units":
            return units
        kinds = [sampled & (self._outcomes == outcome) for outcome in (NONRESPONDENT, UNKNOWN)]
        if lack_rosters(units, sampled, self.respondents & sampled, kinds):
            raise counting_refusal(unit, [self._where])
        return None

    def _tally(self, values: Floats | Mask) -> Floats:
        """The sums of `values`, with a row for each outcome and a column for each group."""
        return np.array([self._groups.totals((self._cases == outcome) * values * self._counts) for outcome in range(4)])

    def repeat(self, history: History) -> Floats:
        return np.where(self._eligible[:, None], 1.0, 0.0) * self._spreading.repeat(history)

    def pull_back(self, gradient: Gradient) -> Pullback:
        return self._spreading.pull_back(gradient.times(self._eligible * 1.0))

    def check_later(self, later: Sequence[Adjustment]) -> list[Problem]:
        left = int(((later[-1] if later else self).weights != 0)[self._outcomes == NONRESPONDENT].sum())
        if not left:
            return []
        message = f"{counted(left, 'nonrespondent')} would keep a weight. Add a step that makes up for nonresponse."
        fixes = [] if later else [setting("Add response groups", ("steps", APPEND), Nonresponse(by=self.spec.by))]
        return [Problem("untreated-nonresponse", message, self._where, tuple(fixes))]

    def sections(self) -> list[Section]:
        labels = ["All", *(self._groups.labels if self.spec.by else [])]
        counts, weighted = (
            np.column_stack([tally.sum(axis=1), tally])[:, : len(labels)]
            for tally in (self._tally(self._incoming > 0), self._tally(self._incoming))
        )
        plain, by_weight = _rates(counts), _rates(weighted)
        fields = (
            texts(name_groups(self.spec.by) or "Sample", labels),
            *(figures(title, row, "count") for title, row in zip(OUTCOMES.values(), counts, strict=True)),
            *(figures(name, rate, "percent") for name, rate in plain.items()),
            *(figures(f"{name} weighted", rate, "percent") for name, rate in by_weight.items()),
        )
        rates = {"Unweighted": 100 * plain["RR3"], "Weighted": 100 * by_weight["RR3"]}
        text = (
            "Response rates as AAPOR defines them. RR1 takes every case of unknown eligibility to be eligible, RR5 "
            "none, and RR3 the same share as among the other cases."
        )
        return [
            Section("Outcomes", text, (dots("Response rate (RR3)", "Percent", labels, rates), Grid("Outcomes", fields)))
        ]

    @property
    def outcome_codes(self) -> "OutcomeCodes":
        return self


_COUNTED = ("responded", "did not respond", "were ineligible", "were of unknown eligibility")


def _of_units(outcomes: Ints, units: Coded, sampled: Mask) -> Ints:
    """Give each row its unit's outcome: the first in `OUTCOMES` that any member has."""
    first = np.full(units[1], len(OUTCOMES))
    np.minimum.at(first, units[0][sampled], outcomes[sampled])
    return first[units[0]]


def _rates(tally: Floats) -> dict[str, Floats]:
    """AAPOR's response rates by name, from a tally with a row for each outcome.

    Each is respondents ÷ (eligible + e·unknown). e is 1 for RR1, 0 for RR5, and for RR3 the eligible share of the cases
    of known eligibility.
    """
    responded, failed, ineligible, unknown = tally
    eligible = responded + failed
    shares = {"RR1": 1.0, "RR3": divide(eligible, eligible + ineligible, 1.0), "RR5": 0.0}
    return {name: divide(responded, eligible + share * unknown, np.nan) for name, share in shares.items()}


def _code(spec: Outcomes, context: Context) -> Ints:
    """Each row's outcome. Every status of a row with a weight must have exactly one."""
    if not spec.column:
        raise refusal("incomplete", "Choose the column that holds each sampled unit's outcome.")
    column, sampled = context.survey.table[spec.column], context.incoming > 0
    stated = [value for key in OUTCOMES for value in getattr(spec, key)]
    categories = replace(column, named=column.named | frozenset(stated)).categories
    labels = [*categories.labels, ""]
    ours = match(stated, labels, categories.aliases)
    outcomes: dict[str, int] = {}
    for outcome, key in enumerate(OUTCOMES):
        for label in (ours[value] for value in getattr(spec, key) if value in ours):
            if outcomes.setdefault(label, outcome) != outcome:
                raise refusal("two-outcomes", f"{spec.column} {quoted(label)} has two outcomes. Choose one.")
    coded = np.array([outcomes.get(label, len(OUTCOMES)) for label in labels])[categories.codes]
    problems = []
    for code in np.unique(categories.codes[sampled & (coded == len(OUTCOMES))])[:4].tolist():
        label, place = labels[code], column.origin.place(np.flatnonzero(sampled & (categories.codes == code)))
        fixes = tuple(setting(title, (*context.where, key, APPEND), label) for key, title in OUTCOMES.items())
        message = f"{spec.column} is {quoted(label) if label else 'blank'} in {place}. Say what outcome that is."
        problems.append(Problem("unmapped-status", message, (*context.where, "respondent"), fixes, subject=label))
    if not spec.respondent:
        message = f"Say what each value of {spec.column} means; at least one marks a respondent."
        raise refusal("incomplete", message, (*context.where, "respondent"))
    if problems:
        raise Refusal(*problems)
    if not (coded[sampled] == RESPONDENT).any():
        raise refusal("no-respondents", f"No row of {spec.column} is coded as a respondent.")
    return np.asarray(coded)
