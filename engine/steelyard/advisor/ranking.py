"""Which variables a step should take next."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from steelyard.advisor.benchmark import Reference, context_of
from steelyard.analysis.records import Analysis
from steelyard.arrays import Floats
from steelyard.diagnostics.candidates import as_terms, blanks_among, used_by
from steelyard.diagnostics.indicators import Auxiliary, Indicators
from steelyard.diagnostics.selection import Criterion, ForwardSelection, Stage
from steelyard.diagnostics.unused import against_population
from steelyard.exhibits import Chart, Grid
from steelyard.problems import Edit, Refusal, refusal
from steelyard.progress import Progress
from steelyard.project.model import Project
from steelyard.project.presets.base import is_at_sample_level, term_at
from steelyard.project.steps import Calibrate, Nonresponse, Term
from steelyard.tables.derive import needed
from steelyard.tables.summary import ColumnSummary, summarise
from steelyard.tables.workspace import Workspace
from steelyard.words import counted

MOST_CANDIDATES = 100


@dataclass(eq=False)
class Advice:
    position: int
    spec: Calibrate | Nonresponse
    study: str | None
    criterion: Criterion
    reference: str = ""
    """Such as "the full sample". Empty if there is none, and then only the variance explained is known."""
    ranking: list[Stage] = field(default_factory=list)
    """Each candidate, added alone to what the step has."""
    path: list[Stage] = field(default_factory=list)
    """The step as it is, then the forward selection."""
    left_out: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    balance: list[Chart | Grid] = field(default_factory=list)

    @property
    def suggested(self) -> int:
        """How many stages in a row gain more than chance would."""
        return [*(stage.beats_chance for stage in self.path[1:]), False].index(False)

    def adding(self, count: int) -> Edit:
        """The edit that gives the step the first `count` variables of the selection."""
        spec, terms = self.spec, [stage.term for stage in self.path[1 : count + 1]]
        change: dict[str, object] = {"terms": (*spec.terms, *terms)}
        if spec.in_groups:
            change = {"by": tuple(name for term in (*spec.model_terms, *terms) for name in term.by), "merge": ()}
        return ("steps", self.position), spec.model_copy(update=change)


def can_be_studied(summary: ColumnSummary) -> bool:
    return summary.distinct > 1 and (summary.kind == "number" or len(summary.categories) == 2)


def advise(
    analysis: Analysis,
    position: int,
    study: str | None = None,
    criterion: Criterion = "h3",
    workspace: Workspace | None = None,
    progress: Progress | None = None,
) -> Advice:
    """Rank the variables that the step at `position` could take next.

    `workspace` keeps a frame's totals for the next time.
    """
    project, progress, spec = analysis.project, progress or Progress(), analysis.project.steps[position].advised
    if spec is None:
        raise refusal("incomplete", "Advice is for response models, and for calibrations without instruments.")
    if spec.links_samples:
        raise refusal("incomplete", "There is no advice on targets that come from a reference survey.")
    if analysis.survey is None:
        raise Refusal(*(replace(problem, fixes=()) for problem in analysis.errors))
    in_groups, terms = spec.in_groups, spec.model_terms
    context = context_of(analysis, analysis.survey, position, workspace or Workspace(), progress)
    reference = Reference(spec, terms, context)
    if not len(reference.weights):
        raise refusal("no-respondents", "The rules for blanks leave this step no rows.")
    advice = Advice(position, spec, study, criterion if study else "h3")
    y = _study_values(reference, study, progress) if study else None
    wanted = _wanted(project, reference, advice, in_groups, progress)
    uses_population = spec.has_targets and not is_at_sample_level(spec)
    known = [term for term in wanted if uses_population and reference.population_has(term)]
    if uses_population:
        reference.read_population(
            [*(t for t in terms if t.level == "population" and reference.population_has(t)), *known]
        )
    if reference.has_nonrespondents or known:
        advice.reference = "the full sample" if reference.has_nonrespondents else "the population"
    elif study:
        advice.criterion = "explained"
    candidates = _candidates(wanted, known, reference, advice, progress)
    model = [_held(term, reference, advice) for term in terms if term.columns]
    join = partial(_crossed, reference) if in_groups else lambda model, one: [*model, one]
    respondents, sampled = _effective(reference.weights), _effective(reference.full)
    noise = 1 / respondents - (1 / sampled if reference.has_nonrespondents else 0)
    if advice.reference or study:
        selection = ForwardSelection(Indicators(reference.weights, y), advice.criterion, join, respondents, abs(noise))
        advice.ranking, advice.path = selection.select(model, candidates, progress)
        ranked = {stage.term.name for stage in advice.ranking}
        or_empties = ", or leaves a group without respondents" if in_groups else ""
        reason = f"It adds nothing to what the step has{or_empties}."
        advice.left_out |= {one.term.name: reason for one in candidates if one.term.name not in ranked}
    if analysis.weighting:
        used = used_by(project.steps)
        unused = [term for term in known if len(term.columns) == 1 and term.columns[0] not in used]
        title = "The final weights against the population"
        advice.balance = against_population(unused, reference.population, analysis.weighting, title)[0]
    return advice


def _effective(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


def _study_values(reference: Reference, name: str, progress: Progress) -> Floats:
    column = reference.table[name]
    summary = summarise(reference.table, progress)[name]
    if summary.kind != "number" and len(summary.categories) == 2:
        values = np.where(column.categories.blank, np.nan, column.categories.codes)[reference.respondents]
    else:
        values = column.numbers[reference.respondents]
    answers = values[~np.isnan(values)]
    if not len(answers) or answers.min() == answers.max():
        raise refusal("incomplete", f"{name} does not vary among the respondents. Choose another study variable.")
    return values


def _wanted(project: Project, reference: Reference, advice: Advice, in_groups: bool, progress: Progress) -> list[Term]:
    """A term for each column that could serve, in the form that the totals file has it, and that file's crossings."""
    table, taken, left_out = reference.table, used_by([advice.spec]), advice.left_out
    offered = reference.population.offered(table) if advice.spec.has_targets else ()
    stated = {term.columns: term for term in sorted(offered, key=lambda one: not one.per)}  # persons go first
    of_study = needed([advice.study], project.variables) if advice.study else set()
    names = sorted((name for name in table.columns if name not in taken), key=lambda name: (name,) not in stated)
    wanted = []
    for name, found in as_terms(project, reference.survey, names):
        progress.check()
        term = found if isinstance(found, str) else stated.get((name,), found)
        if name in of_study or advice.study in needed([name], project.variables):
            form = "" if name == advice.study else ", in another form"
            left_out[name] = f"It is the study variable{form}."
        elif isinstance(term, str):
            left_out[name] = term
        elif in_groups and term.numeric:
            left_out[name] = "Groups are formed by categories. Band it on the Data page."
        elif blanks := blanks_among(table, term, reference.respondents):
            left_out[name] = (
                f"It is blank for {counted(blanks, 'respondent')}. Give its blanks a rule on the Data page."
            )
        else:
            wanted.append(term)
    return wanted + [term for term in offered if len(term.columns) > 1 and left_out.keys().isdisjoint(term.columns)]


def _candidates(
    wanted: Sequence[Term], known: Sequence[Term], reference: Reference, advice: Advice, progress: Progress
) -> list[Auxiliary]:
    """Return the wanted terms as auxiliary variables, and note in `advice` why any is left out.

    Each is measured against the full sample if it can be, and is to be added at the highest level known.
    """
    found: list[Auxiliary] = []
    for term in wanted:
        progress.check()
        try:
            if len(found) == MOST_CANDIDATES:
                advice.left_out[term.name] = f"Only the first {MOST_CANDIDATES} candidates are ranked."
            elif not advice.reference:
                found.append(reference.untargeted(term))
            elif reference.sample_has(term):
                one = reference.targeted(term_at(term, "sample"))
                with suppress(Refusal):
                    if not advice.spec.has_targets or (term in known and reference.targeted(term)):
                        one = replace(one, term=term)
                found.append(one)
            elif term in known:
                found.append(reference.targeted(term))
            elif reference.has_nonrespondents:
                advice.left_out[term.name] = "It is not known for all the nonrespondents."
            else:
                advice.left_out[term.name] = "Neither a totals file nor a frame has targets for it."
        except Refusal as refused:
            advice.left_out[term.name] = refused.problems[0].message
    return found


def _held(term: Term, reference: Reference, advice: Advice) -> Auxiliary:
    """A term that the step has already."""
    with suppress(Refusal):
        return reference.targeted(term_at(term, "sample") if reference.sample_has(term) else term)
    if advice.reference:
        advice.notes.append(f"{term.name} has no usable targets yet, so it is held where it is.")
    return reference.untargeted(term)


def _crossed(reference: Reference, model: Sequence[Auxiliary], one: Auxiliary) -> list[Auxiliary] | None:
    by = (*(name for held in model for name in held.term.by), *one.term.by)
    try:
        return [reference.targeted(Term(by=by, level="sample"))]
    except Refusal:
        return None
