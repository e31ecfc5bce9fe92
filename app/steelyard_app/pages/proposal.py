"""The Proposal page: a whole project made from two files, shown for confirmation before any of it is applied."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QVBoxLayout

from steelyard.advisor.design_columns import Guess
from steelyard.advisor.file_roles import Roles, tell_roles
from steelyard.advisor.proposal import Proposal, adopted, is_blank, propose
from steelyard.advisor.proposed_terms import Offer
from steelyard.analysis.analyse import weigh
from steelyard.analysis.records import Review
from steelyard.analysis.review import review
from steelyard.problems import Problem, errors
from steelyard.progress import Progress
from steelyard.project.base import Names
from steelyard.project.data import Blanks, Population, Sample
from steelyard.project.household_edits import HOUSEHOLD
from steelyard.project.model import Project
from steelyard.project.steps import Calibrate
from steelyard.targets.blanks import WantsRule
from steelyard.targets.margin import Margin
from steelyard.words import listed, number
from steelyard_app.editors.targets.answers import Answers, open_questions
from steelyard_app.editors.targets.blank_rules import BlanksQuestion
from steelyard_app.editors.targets.term import term_title
from steelyard_app.pages.base import Page
from steelyard_app.state.jobs import Job
from steelyard_app.state.run_result import RunResult
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.banners import is_question
from steelyard_app.widgets.basics import Combo, Glyph, button, card, clear, column, label, literal, row, tip
from steelyard_app.widgets.theme import GAP, MARGIN, TIGHT

_MOST_GROUPS = 3
_KINDS = {"totals": "A table of totals", "frame": "A frame: a row for each unit"}


class ProposalPage(Page):
    title = "Proposal"
    help = "first-steps.md"
    lead = "This is what the two files suggest. You can change everything later."
    icon = "guide"

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._proposal = Proposal()
        self._basis: RunResult | None = None
        """The run that the proposal was asked for."""
        self._preview: Review | None = None
        self._failures: tuple[Problem, ...] = ()
        self._job: Job[Proposal] | Job[Review] | Job[Roles] | None = None
        self._ticks: dict[Hashable, bool] = {}
        """Those that the analyst has changed."""
        self._boxes: dict[Hashable, QCheckBox] = {}

        self._sample, self._other = label(look="strong", wrap=True), label(look="strong", wrap=True)
        self._sample.setAccessibleName("The sample")
        self._other.setAccessibleName("The targets")
        self._kind = Combo("What the targets file holds")
        self._kind.addItems(list(_KINDS.values()))
        self._kind.activated.connect(self._choose_kind)
        self._cells = button("See the cells", partial(bench.page_wanted.emit, "Targets"), "link")
        files = row(Glyph("table", "accent", 24))
        files.addLayout(column(label("Sample", "hint"), self._sample, gap=0), 1)
        files.addWidget(Glyph("target", "accent", 24))
        files.addLayout(column(label("Targets", "hint"), self._other, gap=0), 1)
        for control in (self._kind, self._cells, button("Swap the files", self._swap, "link")):
            files.addWidget(control)
        self._answers = Answers(bench)
        self._offers, self._guesses = column(), column()
        self._method = label(look="muted", wrap=True)
        self._method.setAccessibleName("Proposed method")
        both = row(gap=12)
        both.addWidget(card(label("Weight by", "heading"), self._method, self._offers, None, gap=GAP), 3)
        both.addWidget(card(label("Other columns to use", "heading"), self._guesses, None), 2)
        self._blanks = BlanksQuestion(bench, self._try_again)
        self.body.addWidget(self._blanks)
        self.body.addWidget(card(files, self._answers, gap=GAP))
        self.body.addLayout(both, 1)

        self._result = label(look="muted", wrap=True)
        self._result.setAccessibleName("What the proposal gives")
        self._use = button("Use this proposal", self._adopt, "primary")
        by_hand = button("Set up by hand", partial(bench.page_wanted.emit, "Data"))
        foot = row(self._result, by_hand, self._use, grow=self._result)
        foot.setContentsMargins(MARGIN, 0, MARGIN, 12)
        if isinstance(whole := self.layout(), QVBoxLayout):
            whole.addLayout(foot)

    @staticmethod
    def applies_to(project: Project) -> bool:
        return is_blank(project) and bool(
            project.sample.path and (project.population.totals or project.population.frame)
        )

    def take_file(self, path: Path) -> bool:
        self.sort_files(path, may_swap=False)
        return True

    def sort_files(self, second: Path, may_swap: bool) -> None:
        """Find out on the worker what the sample's file and this one are, and put each in its place."""
        work = partial(tell_roles, Path(self.bench.project.sample.path), second, may_swap=may_swap)
        self._job = Job("Looking at the files", work, self._cast, self._fail)
        self.bench.submit_aside(self._job)

    def _cast(self, roles: Roles) -> None:
        project = self.bench.project
        population = Population.model_validate({roles.kind: str(roles.population), "size": project.population.size})
        if roles.sample != Path(project.sample.path):
            project = Project(sample=Sample(path=str(roles.sample)))
        self._ticks.clear()
        self._blanks.forget()
        self.bench.document.replace(project.model_copy(update={"population": population, "steps": (Calibrate(),)}))

    @property
    def _roles(self) -> Roles:
        project = self.bench.project
        totals, frame = project.population.totals, project.population.frame
        return Roles(Path(project.sample.path), Path(totals or frame or ""), "totals" if totals else "frame")

    def _swap(self) -> None:
        self._cast(replace(self._roles, sample=self._roles.population, population=self._roles.sample))

    def _choose_kind(self, position: int) -> None:
        self._cast(replace(self._roles, kind="frame" if position else "totals"))

    @property
    def _busy(self) -> bool:
        return self.bench.running or self._job in self.bench.worker.jobs

    def is_ready(self) -> bool:
        ready = self.applies_to(self.bench.project)
        if not ready:
            title = "Looking at the files…" if self._busy else "There is nothing to propose"
            self.placeholder.say(title, "" if self._busy else "A proposal needs a sample and a file of targets.")
            self._use.setEnabled(False)
            self._result.clear()
        return ready

    def shown_problems(self) -> list[Problem]:
        """Only the fixes that concern the files are offered here, since the variables are not in the project yet."""
        found = [*self._failures, *self._proposal.problems, *(self._preview or self.bench.result.review).problems]
        shown = self._questions(found)[:1]
        for problem in (one for one in found if not isinstance(one, WantsRule)):
            if problem.severity == "error" and _needs_a_rule_for_blanks(problem):
                message = f"{problem.message} The choices follow once you use the proposal."
                shown.append(replace(problem, message=message, severity="warning", fixes=()))
            elif problem.severity != "note" and problem.code != "incomplete" and not is_question(problem):
                fixes = [f for f in problem.fixes if all(at[0] in ("population", "sample") for at, _ in f.edits)]
                shown.append(replace(problem, where=(), fixes=tuple(fixes)))
        return [replace(problem, where=()) for problem in shown]

    def _questions(self, problems: Iterable[Problem] = ()) -> list[Problem]:
        """Return the open questions. A ticked household settles which tables count persons and which households."""
        has_household = any(one.address == HOUSEHOLD and self._is_ticked(one) for one in self._proposal.guesses)
        return open_questions(self.bench, problems, self._proposal.mapping if has_household else None)

    def update_view(self) -> None:
        bench, roles = self.bench, self._roles
        for name, path in ((self._sample, roles.sample), (self._other, roles.population)):
            name.setText(path.name)
            name.setToolTip(tip(str(path)))
        self._kind.setCurrentIndex(list(_KINDS).index(roles.kind))
        self._cells.setVisible(bench.result.analysis.mapping is not None)
        self._answers.refresh()
        if not bench.stale and not self._busy and self._basis is not bench.result:
            self._basis, self._preview, self._failures = bench.result, None, ()
            work = partial(propose, bench.result.analysis, bench.workspace)
            self._job = Job("Making a proposal", work, self._show, self._fail)
            bench.submit_aside(self._job)
        settled = not self._busy and not bench.stale and self._basis is bench.result
        preview = self._preview if settled else None
        self._blanks.ask(preview.problems if preview else ())
        self._use.setEnabled(preview is not None and not any(map(is_question, preview.problems)))
        if preview is None:
            self._result.setText("Working…" if self._busy else "")
        else:
            # The roles are repeated beside the button, since their boxes may be scrolled out of sight.
            roles_taken = [f"{one.role}: {one.column}" for one in filter(self._is_ticked, self._proposal.guesses)]
            result = preview.headline or "No weights yet. The problems can be repaired on the next page."
            if not preview.headline and any(map(is_question, preview.problems)):
                result = "Answer the question above to go on."
            elif any(isinstance(problem, WantsRule) for problem in preview.problems):
                result = "Answer the question above, or choose for each variable on the next page."
            elif preview.headline and self._questions():
                result += " · without the figures in question"
            self._result.setText(f"{result}\n{' · '.join(roles_taken)}".strip())

    def _fail(self, problems: tuple[Problem, ...]) -> None:
        self._show(Proposal())
        self._failures = problems

    def _show(self, proposal: Proposal) -> None:
        self._proposal = proposal
        self._boxes.clear()
        clear(self._offers)
        clear(self._guesses)
        for offer in proposal.offers:
            title = term_title(self.bench, offer.term)
            self._add_line(self._offers, offer, title, self._described(offer), self._tick)
        for guess in proposal.guesses:
            described = self.bench.title_of(guess.column)
            detail = guess.reason if described == guess.column else f"{described}. {guess.reason}"
            self._add_line(self._guesses, guess, f"{guess.role}: {guess.column}", detail, self._tick_guess)
        if not any(guess.role not in ("Identifier", "Outcome codes", "Waves") for guess in proposal.guesses):
            text = (
                "No design weight, strata or clusters were found. If the sample has them, name them on the Design page."
            )
            self._guesses.addWidget(label(text, "hint", wrap=True))
        self._method.setText(self._method_text())
        self._try()

    def _method_text(self) -> str:
        if self._proposal.within:
            groups = listed(map(self.bench.title_of, self._proposal.within))
            return f"Raking, separately within {groups}, since the percentages add up in each.{self._mix_text()}"
        if self._proposal.offers:
            return "Raking, to the variables that are in both files."
        if self._questions():
            return "The variables follow once the question above is answered."
        return "No variable was found in both files. Check which file is which, or see the cells and name them."

    def _mix_text(self) -> str:
        """Percentages alone leave each separately weighted group as large as it is in the sample."""
        margins, within = list(self._proposal.margins.values()), self._proposal.within
        if not margins or any(margin.unit != "percent" for margin in margins):
            return ""
        sizes: dict[str, float] = defaultdict(float)
        for cell, size in zip(margins[0].labels, margins[0].start.tolist(), strict=True):
            sizes[" × ".join(cell.split("*")[: len(within)])] += size
        whole = sum(sizes.values()) or 1.0
        shares = listed((f"{group} {size / whole:.0%}" for group, size in sizes.items()), 8)
        return (
            f" Each keeps its share of the sample ({shares}), so a total over them moves with the fieldwork. "
            "For the population's mix, add Population size on the Targets page."
        )

    def _described(self, offer: Offer) -> str:
        margin = self._proposal.margins.get(offer.term.name)
        targets = _targets_in_brief(margin, self._proposal.within) if margin else ""
        return "\n".join(filter(None, (targets, offer.remark)))

    def _add_line(
        self, place: QVBoxLayout, item: Offer | Guess, title: str, detail: str, ticked: Callable[..., None]
    ) -> None:
        box = self._boxes[_key(item)] = QCheckBox(
            literal(self.fontMetrics().elidedText(title, Qt.TextElideMode.ElideMiddle, 300))
        )
        box.setAccessibleName(title)
        box.setAccessibleDescription(detail)
        box.setChecked(self._is_ticked(item))
        box.clicked.connect(lambda on: ticked(item, on))
        explanation = label(detail, "hint", wrap=True)
        explanation.setContentsMargins(MARGIN + 1, 0, 0, TIGHT)
        place.addLayout(column(box, explanation, gap=0))

    def _is_ticked(self, item: Offer | Guess) -> bool:
        return self._ticks.get(_key(item), item.likely)

    def _tick(self, item: Offer | Guess, on: bool) -> None:
        self._ticks[_key(item)] = on
        self._try_again()

    def _try_again(self) -> None:
        self._try()
        self.refresh()

    def _tick_guess(self, guess: Guess, on: bool) -> None:
        """A role has one column, and a design weight excludes a selection probability."""
        for other in self._proposal.guesses:
            roles = {guess.role, other.role}
            if on and other != guess and (len(roles) == 1 or roles == {"Design weight", "Selection probability"}):
                self._ticks[_key(other)] = False
                self._boxes[_key(other)].setChecked(False)
        self._tick(guess, on)

    def _chosen(self) -> Project:
        offers, guesses = (
            filter(self._is_ticked, self._proposal.offers),
            filter(self._is_ticked, self._proposal.guesses),
        )
        project = adopted(self.bench.project, list(offers), self._proposal.within, list(guesses))
        unticked = {name for one in self._proposal.offers for name in one.term.columns}
        unticked -= {name for one in filter(self._is_ticked, self._proposal.offers) for name in one.term.columns}
        return self._blanks.applied_to(project, unticked)

    def _try(self) -> None:
        """Weight with what is ticked, so that its warnings are seen before it is used."""
        self._preview = None
        if self._job:
            self._job.progress.cancel()
        if any(map(self._is_ticked, self._proposal.offers)) and not self.bench.stale:
            project, workspace = self._chosen(), self.bench.workspace

            def work(progress: Progress) -> Review:
                return review(weigh(project, workspace, progress, effort="explain"), progress, False)

            self._job = Job("Trying the proposal", work, self._take_preview, self._fail)
            self.bench.submit_aside(self._job)

    def _take_preview(self, preview: Review) -> None:
        self._preview = preview

    def _adopt(self) -> None:
        blocking = errors(self._preview.problems if self._preview else ())
        self.bench.document.replace(self._chosen(), "Use the proposal")
        if blocking:
            self.bench.problem_wanted.emit(blocking[0])
        else:
            self.bench.page_wanted.emit("Export")


def _needs_a_rule_for_blanks(problem: Problem) -> bool:
    return any(isinstance(value, Blanks) for fix in problem.fixes for _, value in fix.edits)


def _key(item: Offer | Guess) -> Hashable:
    return item.term.name if isinstance(item, Offer) else (item.role, item.column)


def _targets_in_brief(margin: Margin, within: Names) -> str:
    """One variable's categories with their targets, or the categories of those that are crossed."""
    if not margin.term.by:
        return listed(map(number, margin.given.tolist()))
    if len(margin.term.by) > 1:
        parts = list(zip(*(label.split("*") for label in margin.labels), strict=False))[len(within) :]
        return " × ".join(listed(dict.fromkeys(part), 8) for part in parts)
    sign = "%" if margin.unit == "percent" else ""
    groups: dict[str, list[str]] = defaultdict(list)
    for cell, value in zip(margin.labels, margin.given.tolist(), strict=True):
        *group, name = cell.split("*", len(within))
        groups[" × ".join(group)].append(f"{name}: {number(value)}{sign}" if number(value) else name)
    lines = [f"{group} – {listed(targets, 8)}" if group else listed(targets, 8) for group, targets in groups.items()]
    if len(lines) > _MOST_GROUPS + 1:
        lines[_MOST_GROUPS:] = [f"and {len(lines) - _MOST_GROUPS:,} more"]
    return "\n".join(lines)
