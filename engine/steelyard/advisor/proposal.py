"""Proposing a whole project from a sample and a totals file or frame."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from steelyard.advisor.benchmark import context_of
from steelyard.advisor.design_columns import WAVES, Guess, guess_columns, guess_waves, guess_weights
from steelyard.advisor.proposed_response import RESPONSE, find_outcome, guess_response
from steelyard.advisor.proposed_terms import Offer, from_frame, from_totals
from steelyard.analysis.analyse import weigh
from steelyard.analysis.records import Analysis
from steelyard.problems import APPEND, Edit, Problem, warning
from steelyard.progress import Progress
from steelyard.project.base import Names, names_of
from steelyard.project.data import Variable
from steelyard.project.edits import edited, value_at
from steelyard.project.household_edits import HOUSEHOLD, household_size, with_one_weight_each
from steelyard.project.model import Project
from steelyard.project.steps import Calibrate
from steelyard.tables.labels import match
from steelyard.tables.summary import summarise
from steelyard.tables.workspace import Workspace
from steelyard.targets.mapping import TargetMap
from steelyard.targets.margin import Margin

_SMALLEST_FRAME = 3
"""In multiples of the sample. A smaller file is more likely another sample."""


@dataclass(frozen=True, eq=False)
class Proposal:
    offers: tuple[Offer, ...] = ()
    within: Names = ()
    guesses: tuple[Guess, ...] = ()
    margins: Mapping[str, Margin] = field(default_factory=dict)
    """The offers' categories and targets, by their terms' names."""
    problems: tuple[Problem, ...] = ()
    mapping: TargetMap | None = None
    """The totals file as it reads once the guessed household is known."""


def is_blank(project: Project) -> bool:
    """Whether the project has no method or variables yet that a proposal would replace."""
    empty = Calibrate(same_weight_within=project.sample.design.household)
    return project.steps in ((), (Calibrate(),), (empty,)) and not project.other_samples


def adopted(project: Project, offers: Sequence[Offer], within: Names, guesses: Sequence[Guess] = ()) -> Project:
    """The project that rakes to these offers, with the guessed columns in their roles."""
    project = _with_variables(project, [one for offer in offers for one in offer.bands])
    project = edited(project, [(RESPONSE, ()), *(guess.edit for guess in guesses if guess.address != WAVES)])
    within = (*within, *(guess.column for guess in guesses if guess.address == WAVES))
    household = project.sample.design.household
    project = edited(project, [(("output", "households"), True)]) if household else _counting_rows(project)
    raking = Calibrate(terms=tuple(offer.term for offer in offers), within=within)
    return edited(project, [(("steps",), (*project.steps, *with_one_weight_each((raking,), (), household)))])


def _counting_rows(project: Project) -> Project:
    """Return the project without the household in its proposed steps for outcome codes and nonresponse."""
    edits: list[Edit] = []
    for position, step in enumerate(project.steps):
        if step.codes_outcomes:
            edits += [(("steps", position, key), None) for key in ("unit", "count")]
        elif step.treats_nonresponse:
            edits.append((("steps", position, "respondents"), None))
    return edited(project, edits)


def _with_variables(project: Project, variables: Sequence[Variable]) -> Project:
    new = (one for one in dict.fromkeys(variables) if one not in project.variables)
    return edited(project, [(("variables", APPEND), one) for one in new])


def propose(analysis: Analysis, workspace: Workspace, progress: Progress) -> Proposal:
    """`analysis` is the run of a blank project that names the files."""
    project, survey = analysis.project, analysis.survey
    if survey is None:
        return Proposal()
    table, columns = survey.table, summarise(survey.table, progress)
    guesses = guess_columns(table, columns)
    open_roles = [guess for guess in guesses if not _is_settled(project, guess)]
    # Only with a household are the totals file's tables of households told from those of persons.
    project = edited(project, [guess.edit for guess in open_roles if guess.address == HOUSEHOLD])
    size = household_size(project, table) if project.sample.design.household else None
    if size and project.population.totals:
        sized = _with_variables(project, [size])
        if (tried := weigh(sized, workspace, progress, effort="fail")).survey:
            project, analysis, survey = sized, tried, tried.survey
            table, columns = survey.table, summarise(survey.table, progress)
    problems: list[Problem] = []
    response: list[Guess] = []

    def trial(offers: Sequence[Offer], within: Names) -> dict[str, Margin]:
        tried = weigh(adopted(project, offers, within, response), workspace, progress, effort="fail")
        return {margin.term.name: margin for margin in tried.margins}

    population = context_of(analysis, survey, 0, workspace, progress).population
    roles = {guess.column for guess in guesses}
    numbers = [name for name, column in columns.items() if column.kind == "number" and name not in roles]
    terms = (*population.offered(table), *population.offered_means(survey, numbers))
    identifying = set(names_of(project.sample.design.household))
    terms = tuple(term for term in terms if not identifying or not identifying <= set(term.columns))
    frame = analysis.inputs.get(("population", "frame"))
    shared = list(dict.fromkeys(name for term in terms for name in term.columns))
    if frame and not terms:
        shared = [name for name in match(columns, list(frame.table.columns)) if name not in roles]
    if found := find_outcome(survey, shared, roles):
        open_roles.append(guess_response(found, survey, shared, project.sample.design.household))
    if found and found.is_evident:
        response.append(open_roles[-1])
        for name in shared:
            columns[name] = replace(columns[name], blanks=int((table[name].blank & found.outcome.respondents).sum()))
    offers, within = from_totals(terms, table, columns, analysis.mapping, trial) if terms else ([], ())
    if size:
        offers = [replace(one, bands=(*one.bands, size)) if size.name in one.term.columns else one for one in offers]
    if not offers and frame:
        theirs = summarise(frame.table, progress)
        weights = guess_weights(frame.table, theirs.values(), ("population", "frame_weight"), "Weight of the frame")
        reason = "Tick it if a row stands for several units, as in a weighted survey or a table of counts."
        guesses += weights
        open_roles += [replace(one, reason=reason, likely=False) for one in weights if not _is_settled(project, one)]
        taken = identifying | {guess.column for guess in (*guesses, *response) if guess.role != "Strata"}
        offers = from_frame(table, columns, theirs, taken)
        if len(frame.table) < min(_SMALLEST_FRAME * len(table), 10_000):
            message = f"{frame.path.name} has only {len(frame.table):,} rows. Check that it lists the whole population."
            problems.append(warning("small-frame", message, ("population", "frame")))
    if not offers:
        return Proposal((), within, tuple(open_roles), {}, tuple(problems), analysis.mapping)
    tried = weigh(adopted(project, offers, within, response), workspace, progress, effort="fail")
    margins = {margin.term.name: margin for margin in tried.margins}
    weighted_by = {*within, *(name for offer in offers for name in offer.term.columns)}
    if waves := guess_waves(column for name, column in columns.items() if name not in weighted_by | roles):
        likely = [offer for offer in offers if offer.likely]
        if weigh(adopted(project, likely, within, [*response, waves]), workspace, progress, effort="fail").weighting:
            open_roles.append(waves)
    explained = _with_figures_taken(offers, margins, tried.problems)
    return Proposal(explained, within, tuple(open_roles), margins, tuple(problems), analysis.mapping)


def _with_figures_taken(
    offers: Sequence[Offer], margins: Mapping[str, Margin], problems: Sequence[Problem]
) -> tuple[Offer, ...]:
    """Where the file has several figures for a category, a remark says which were taken: once, if alike for all."""
    notes = {one.where: one for one in problems if one.code == "figures-taken"}
    taken = [notes.get(margins[one.term.name].where) if one.term.name in margins else None for one in offers]
    remarks = [one.message if one else "" for one in taken]
    if len(taken) > 1 and taken[0] and all(one and one.subject == taken[0].subject for one in taken):
        remarks = [f"For every variable, the figures under {taken[0].subject} were used.", *[""] * (len(taken) - 1)]
    return tuple(replace(one, remark=f"{one.remark} {new}".strip()) for one, new in zip(offers, remarks, strict=True))


def _is_settled(project: Project, guess: Guess) -> bool:
    """Return whether the analyst has already chosen a column for this guess's role."""
    if guess.address[1:] in (("design", "weight"), ("design", "probability")):
        return bool(project.sample.design.weight or project.sample.design.probability)
    return bool(value_at(project, guess.address))
