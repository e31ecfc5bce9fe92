"""A pasted range of any layout. The engine finds the variables in it, and each becomes a term with typed targets."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from steelyard.problems import Fix, Problem
from steelyard.project.base import Names
from steelyard.project.data import Population
from steelyard.project.edits import edited
from steelyard.project.model import Project
from steelyard.project.steps import Term
from steelyard.targets.pasted import Pasted, pasted_terms
from steelyard.targets.population import crossed_by
from steelyard.words import listed
from steelyard_app.editors.targets.term import set_terms, term_title
from steelyard_app.state.jobs import Job
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.banners import Banner, Banners
from steelyard_app.widgets.basics import bring_into_view

_UNANSWERED = Population()


def with_pasted(terms: Sequence[Term], pasted: Sequence[Term], within: Names) -> list[Term]:
    """A variable that is there already keeps its place and its other settings, and takes the new targets."""
    result = list(terms)
    for new in pasted:
        by = tuple(name for name in new.by if name not in within)
        same = (
            i
            for i, old in enumerate(result)
            if set(old.by) - set(within) == set(by) and old.numeric == new.numeric and bool(old.per) == bool(new.per)
        )
        position = next(same, len(result))
        old = result[position] if position < len(result) else new.model_copy(update={"by": by})
        order = [new.by.index(name) for name in crossed_by(old, within) if name in new.by]
        targets = {_reordered(key, order): value for key, value in new.targets.items()}
        update = {"targets": targets, "unit": new.unit, "source": "typed", "level": "population"}
        if new.standard_errors:
            update["standard_errors"] = {_reordered(key, order): error for key, error in new.standard_errors.items()}
        result[position : position + 1] = [old.model_copy(update=update)]
    return result


def _reordered(label: str, order: Sequence[int]) -> str:
    parts = label.split("*")
    return "*".join(parts[i] for i in order) if len(parts) == len(order) else label


class PastedRange(Banners):
    """Says what was pasted, or asks the range's question. Either lasts until the project is next changed."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self._revision = -1

    def refresh(self) -> None:
        if self._revision != self._bench.document.revision:
            self.show_problems(())

    def paste(self, step: int, text: str, answers: Population = _UNANSWERED) -> None:
        survey, terms = self._bench.result.analysis.survey, self._bench.value(("steps", step, "terms"))
        if survey is None:
            message = "Nothing was pasted. Deal with the problems on the Data and Design pages first."
            self._complain(step, text, answers, (Problem("nothing-to-paste", message),))
            return
        design = self._bench.project.sample.design
        job: Job[Pasted] = Job(
            "Reading the pasted range",
            lambda _: pasted_terms(text, survey, terms, design, answers.choose, answers.add_up),
            partial(self._enter, step),
            partial(self._complain, step, text, answers),
        )
        self._bench.submit_aside(job)

    def _enter(self, step: int, pasted: Pasted) -> None:
        bench = self._bench
        terms, within = bench.value(("steps", step, "terms")), bench.value(("steps", step, "within")) or ()
        set_terms(bench, step, with_pasted(terms, pasted.terms, within))
        self._revision = bench.document.revision
        names = listed((term_title(bench, term) for term in pasted.terms), 12)
        what = "targets and standard errors" if any(term.standard_errors for term in pasted.terms) else "targets"
        message = " ".join([f"Pasted the {what} of {names}.", *pasted.remarks])
        self.show_banner(Banner("warning" if pasted.remarks else "done", message))

    def _complain(self, step: int, text: str, answers: Population, problems: tuple[Problem, ...]) -> None:
        def answer(fix: Fix) -> None:
            answered = edited(Project(population=answers), fix.edits)
            self.paste(step, text, answered.population)

        def is_choice(fix: Fix) -> bool:
            return all(address[:2] in (("population", "choose"), ("population", "add_up")) for address, _ in fix.edits)

        self._revision = self._bench.document.revision
        self.show_problems(())
        self.show_problems([replace(one, fixes=tuple(filter(is_choice, one.fixes))) for one in problems], answer)
        bring_into_view(self)
