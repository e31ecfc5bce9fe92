"""A step's respondents, and what they should resemble: the full sample or the population."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from steelyard.analysis.records import Analysis
from steelyard.arrays import Floats
from steelyard.block import Block
from steelyard.design.households import find_households
from steelyard.design.survey import Survey
from steelyard.diagnostics.candidates import is_known_for_all
from steelyard.diagnostics.indicators import Auxiliary
from steelyard.diagnostics.unused import thinning_steps
from steelyard.problems import Refusal, located
from steelyard.progress import Progress
from steelyard.project.steps import Calibrate, Nonresponse, Term
from steelyard.steps.kinds import adjust
from steelyard.steps.model_matrix import code_model
from steelyard.steps.protocol import Context
from steelyard.steps.respondents import find_response
from steelyard.tables.labels import match
from steelyard.tables.workspace import Workspace
from steelyard.targets.blanks import without_blanks
from steelyard.targets.listing import Listing
from steelyard.targets.margin import Findings
from steelyard.targets.plan import Plan, plan_targets
from steelyard.targets.population import crossed_by
from steelyard.targets.ratios import auxiliary


def context_of(analysis: Analysis, survey: Survey, position: int, workspace: Workspace, progress: Progress) -> Context:
    """Return the context in which the step at `position` runs. That step and later ones need not work yet."""
    project = analysis.project
    assert analysis.population
    population = replace(analysis.population, workspace=workspace, progress=progress)
    context = Context(survey, population, project.variance, progress, effort="fail")
    if analysis.weighting:
        return replace(context, earlier=analysis.weighting.steps[:position])
    for spec in project.steps[:position]:
        with located(*context.where):
            context = replace(context, earlier=(*context.earlier, adjust(spec, context)))
    return context


class Reference:
    def __init__(self, spec: Calibrate | Nonresponse, terms: Sequence[Term], context: Context) -> None:
        """`terms` are those that the step has."""
        context.require_no_negative_weights()
        self._context, self.table, self.population = context, context.survey.table, context.population
        self.survey = context.survey
        self._within = spec.separate_within
        earlier, rows = thinning_steps(context.earlier), context.incoming > 0
        self.full = context.history[earlier[-1] if earlier and not spec.respondents else -1]
        if spec.respondents:
            rows = find_response(spec.respondents, context).respondents
        self.has_nonrespondents = bool(((self.full > 0) & ~rows).any())
        problems = context.problems
        columns = [(name, name == term.numeric) for term in terms for name in (*self._within, *term.columns)]
        self.respondents = without_blanks(self.table, columns, rows, context.where, problems, may_ignore=True)
        self._rows = np.flatnonzero(self.respondents)
        self._incoming = context.incoming * self.respondents
        self.weights = self._incoming[self._rows]
        self.size = float(self.full.sum())
        """What a total of the population is divided by. Until `read_population`, the sample's estimate."""

    def sample_has(self, term: Term) -> bool:
        return self.has_nonrespondents and is_known_for_all(self.table, term, self.full > 0, self.respondents)

    def population_has(self, term: Term) -> bool:
        survey, frame = self.survey, self.population.frame
        kind = self.population.kind(term, survey)
        if kind != "frame" or frame is None:
            return kind is not None
        names = list(frame.table.columns)
        held = Listing((*names, *match(list(self.table.columns), names)), None, (), np.zeros(0), "")
        return held.covers(term.columns, survey.variables)

    def read_population(self, terms: Sequence[Term]) -> None:
        """One pass over the frame for all of these, and the population's size from the first that tells it."""
        self.population.from_frame([*terms, Term()], self._within, self.survey)
        for term in (Term(), *(term for term in terms if not (term.numeric or term.per))):
            with suppress(Refusal):
                coded = self._plan(term).terms[0]
                if coded.is_complete and not coded.follows_sample:
                    self.size = float(coded.margin.goal.sum())
                    return

    def _plan(self, term: Term) -> Plan:
        context, where = self._context, self._context.where
        return plan_targets(
            [term], self._within, where, context.survey, self.population, self._incoming, self.full, Findings()
        )

    def targeted(self, term: Term) -> Auxiliary:
        """Return a term as an auxiliary variable, with the means of the reference that its level names.

        It refuses what the step would refuse.
        """
        plan = self._plan(term)
        coded = plan.terms[0]
        block, goal = plan.by_row(auxiliary(coded)).take(self._rows), coded.totals
        if coded.is_complete:
            means = goal / goal.sum() * block.totals(self.weights).sum() / self.weights.sum()
        else:
            means = goal / (self.full.sum() if term.level == "sample" else self.size)
        stated = ~np.isnan(means)
        lookup = np.append(np.where(stated, np.cumsum(stated) - 1, stated.sum()), stated.sum())
        return self._centred(term, Block(lookup[block.codes], int(stated.sum()), block.values), means[stated])

    def untargeted(self, term: Term) -> Auxiliary:
        """Return a term as an auxiliary variable whose target is the respondents' own mean."""
        plain = Term(by=crossed_by(term, self._within), numeric=term.numeric, merge=term.merge)
        model = code_model([plain], self.table, np.zeros(len(self.table), dtype=np.bool_), self._context.where, False)
        block = model.matrix.blocks[0].take(model.cells.codes[self._rows])
        if term.per:
            shares = find_households(self.survey, term.per, self.respondents).shares(self.respondents)
            block = replace(block, values=block.scaled(shares[self._rows]))
        return self._centred(term, block, block.totals(self.weights) / self.weights.sum())

    def _centred(self, term: Term, block: Block, means: Floats) -> Auxiliary:
        """Return the auxiliary variable, shifted by its first value if it is a single number for all rows.

        A number far from zero, such as a date, would otherwise pass for the constant.
        """
        if block.values is None or block.size != 1 or block.codes.any():
            return Auxiliary(term, block, means)
        centre = block.values[0]
        return Auxiliary(term, replace(block, values=block.values - centre), means - centre)
