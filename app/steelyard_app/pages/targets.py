"""The Targets page: the variables that the weights must reproduce, and what is known about each."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSignalBlocker
from PySide6.QtGui import QGuiApplication, QHideEvent, QKeyEvent, QKeySequence

from steelyard.advisor.proposal import is_blank
from steelyard.export.template import write_template
from steelyard.problems import APPEND, Address, Edit, Fix, Problem, note
from steelyard.project.household_edits import household_size
from steelyard.project.presets.base import is_at_sample_level, matches_groups, term_at
from steelyard.project.presets.totals import last_calibration
from steelyard.project.steps import Term
from steelyard.targets.blanks import WantsRule, one_question
from steelyard.words import percent
from steelyard_app.editors.targets.advisor import Advisor
from steelyard_app.editors.targets.answers import Answers, open_questions
from steelyard_app.editors.targets.margin_model import find_margin
from steelyard_app.editors.targets.pasted_range import PastedRange
from steelyard_app.editors.targets.sheet import SheetView
from steelyard_app.editors.targets.term import TermEditor, set_terms, source_names, title_in_step
from steelyard_app.pages.base import Page
from steelyard_app.state.problem_pages import problems_at
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets import dialogs
from steelyard_app.widgets.banners import Banner, Banners, is_fault, is_question, tone_of, worst
from steelyard_app.widgets.basics import (
    Combo,
    Fold,
    bring_into_view,
    button,
    card,
    clear,
    column,
    label,
    panel,
    row,
    set_tabs,
    tabs,
)
from steelyard_app.widgets.data_fields import FileField, file_edits
from steelyard_app.widgets.entries import Entry, EntryList
from steelyard_app.widgets.fields import NumberField
from steelyard_app.widgets.picker import is_measure, likely_groups_first
from steelyard_app.widgets.reading import ReadingPanel
from steelyard_app.widgets.reflow import Flanked
from steelyard_app.widgets.states import Placeholder
from steelyard_app.widgets.tick_list import TickList

_WEIGHT_BY = "Weight by "
_MATCHING_LEAD = "On which variables should the groups be alike? There is nothing to type."
_TOTALS, _READING = ("population", "totals"), ("population", "totals_reading")


class TargetsPage(Page):
    title = "Targets"
    help = "targets.md"
    lead = "What is known about the population? The weights will reproduce it."
    icon = "target"

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._editor: TermEditor | None = None
        self._step_choice = Combo("Step")
        self._advisor = Advisor(bench)
        self._advisor.closed.connect(self.refresh)
        self._step_choice.activated.connect(self._advisor.dismiss)
        self._list = EntryList("Variables")
        self._list.currentRowChanged.connect(self.refresh)
        self._list.itemClicked.connect(self._advisor.dismiss)
        self._add = button("Add a variable", lambda: self._offer(from_list=True), "link", "add")
        self._advice = label(look="hint", wrap=True)
        totals = FileField(bench, _TOTALS, "Totals file", "", _READING)
        size = NumberField(bench, ("population", "size"), "Population size", "The base for percentages.", "Not known")
        totals.unfolds = False
        head = row(label("Variables", "strong"), None, self._add)
        self._template = button("Save an empty template…", self._save_template, "link", "export")
        self._saved = Banners()
        self._paste_link = button("Paste a table of targets", self._paste, "link", "paste")
        reading = ReadingPanel(bench, _TOTALS, _READING)
        more = Fold("Advanced population", size, self._template, title="Population size and template")
        suggest = button("Suggest variables", self._suggest, "link", "chart")
        self._by_size = button("Add households by size", self._add_household_size, "link", "add")
        links = (self._by_size, self._paste_link)
        variables = card(self._step_choice, head, self._list, self._advice, *links, grow=self._list, gap=8)
        self._slot = column(margin=16)
        self._card = panel(self._slot, "card")
        self._invitation = Placeholder("target")
        self._invitation.say(
            "Choose what to weight by",
            "Pick a variable, such as age group or region. Then type its percentages or counts, "
            "paste them from a spreadsheet, or take them from a file.",
            "Pick a variable",
            partial(self._offer, from_list=False),
        )
        self._moved = label(look="hint", wrap=True)
        self._moved.setAccessibleName("Effect of later steps")
        main = panel(column(self._moved, self._card, self._invitation, self._advisor))
        both = Flanked(variables, main, card(suggest, totals, more, self._saved, gap=8), side=280, room=600)
        both.stacked.connect(self._list.lay_across)
        self._both, self._sheet = both, SheetView(bench)
        self._answers, self._pasted = Answers(bench), PastedRange(bench)
        self._views = tabs("Views of the targets", "Variables", "")
        self._views.currentChanged.connect(self.refresh)
        self._propose = button("Propose a weighting", partial(bench.page_wanted.emit, "Proposal"), "link", "guide")
        self._switch = panel(row(self._views, None, self._propose))
        self._reading = panel(column(reading))
        self._had_file = False
        self._is_arriving = True
        self._unused = Banners()
        for part in (self._switch, self._answers, self._unused, self._pasted):
            self.body.addWidget(part)
        self.body.addWidget(both, 1)
        self.body.addWidget(self._sheet, 1)
        self.body.addWidget(self._reading)

    @property
    def _steps(self) -> list[int]:
        return [i for i, step in enumerate(self.bench.project.steps) if step.has_targets]

    @property
    def _step(self) -> int:
        return self._steps[min(max(self._step_choice.currentIndex(), 0), len(self._steps) - 1)]

    @property
    def _terms(self) -> tuple[Term, ...]:
        terms: tuple[Term, ...] = self.bench.value(("steps", self._step, "terms"))
        return terms

    def is_ready(self) -> bool:
        if not super().is_ready():
            return False
        if not self._steps:
            self.placeholder.say(
                "This method needs no targets",
                "To make the weights reproduce known totals, choose an estimator such as raking.",
                "Go to Method",
                partial(self.bench.page_wanted.emit, "Method"),
            )
        return bool(self._steps)

    def shown_problems(self) -> list[Problem]:
        """Another variable's problems are marked in the list, and shown when it is chosen."""
        problems = super().shown_problems()
        if not self._steps or not self.bench.result.columns:
            return problems
        here: Address = ("steps", self._step, "terms")
        others = [(*here, i) for i in range(len(self._terms)) if i != self._list.currentRow()]
        invited = (
            [] if self._terms else [p for p in problems_at(problems, here) if tone_of(p) == "guide" and not p.fixes]
        )
        if self._shows_sheet:
            invited = [p for p in problems if p.where[:1] == ("steps",)]
        shown = [p for p in problems if p.where[:4] not in others and p not in invited and not is_question(p)]
        questions = open_questions(self.bench, problems)
        if self._terms and not self._shows_sheet:  # a block that no variable asks for can wait
            questions = [question for question in questions if question in problems]
        wanting = [problem for problem in problems if isinstance(problem, WantsRule)]
        if len(wanting) > 1 and (for_all := one_question(wanting, self.bench.title_of)):
            questions.append(for_all)
        return [replace(question, where=()) for question in questions[:1]] + [
            replace(problem, where=()) if self._shows_sheet and problem.where[:2] != _READING else problem
            for problem in shown
        ]

    @property
    def _shows_sheet(self) -> bool:
        return self._views.currentIndex() == 1 and self._has_sheet

    @property
    def _has_sheet(self) -> bool:
        return self.bench.result.analysis.mapping is not None and bool(self.bench.value(_TOTALS))

    def take_file(self, path: Path) -> bool:
        if usable := bool(self.bench.project.sample.path and self._steps):
            self.bench.edit(*file_edits(self.bench, _TOTALS, _READING, str(path)))
            self._views.setCurrentIndex(1)
        return usable

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Paste) and self.content.isVisible():
            self._paste()
        else:
            super().keyPressEvent(event)

    def _paste(self) -> None:
        if self._editor and not self._shows_sheet:
            self._editor.table.paste()
        else:
            self._paste_range(QGuiApplication.clipboard().text())

    def _paste_range(self, text: str) -> None:
        self._advisor.dismiss()
        self._views.setCurrentIndex(0)
        self._pasted.paste(self._step, text)

    def hideEvent(self, event: QHideEvent) -> None:
        self._is_arriving = self._is_arriving or not event.spontaneous()
        super().hideEvent(event)

    def _faulty_term(self) -> int | None:
        """On arrival, choose a step with a variable that has an error, and return that variable's position."""
        if not self._is_arriving:
            return None
        self._is_arriving = False
        places = [problem.where[:4] for problem in self.bench.problems if is_fault(problem)]
        if self.bench.stale or ("steps", self._step, "terms", self._list.currentRow()) in places:
            return None
        for place in places:
            match place:
                case ("steps", int(step), "terms", int(term)) if step in self._steps:
                    self._step_choice.setCurrentIndex(self._steps.index(step))
                    return term
        return None

    def reveal(self, where: Address) -> None:
        match where:
            case ("steps", int(step), "terms", int(term), *_) if step in self._steps:
                self._step_choice.setCurrentIndex(self._steps.index(step))
                self._advisor.dismiss()
                self._views.setCurrentIndex(0)
                self._list.setCurrentRow(term)
            case ("population", "corrections" | "choose" | "add_up", *_):
                self._views.setCurrentIndex(1)
        self.scroll_to_problem("error", "guide", "warning")

    def update_view(self) -> None:
        self._list_steps()
        faulty = self._faulty_term()
        is_matching = matches_groups(self.bench.project.steps[self._step])
        self.lead_label.setText(_MATCHING_LEAD if is_matching else self.lead)
        self._show_file()
        self._pasted.refresh()
        self._paste_link.setVisible(not self._terms)
        self._by_size.setVisible(self._lacks_household_size())
        addresses: list[Address] = [("steps", self._step, "terms", i) for i in range(len(self._terms))]
        self._list.show_entries([self._entry(address) for address in addresses], faulty)
        self._list.setMinimumHeight(min(len(addresses), 4) * self._list.sizeHintForRow(0) + 4)
        advice = (
            self.bench.preset.advice
            if self.bench.preset and self._step == last_calibration(self.bench.project.steps)
            else ""
        )
        self._advice.setText(advice)
        self._advice.setVisible(bool(advice))
        self._template.setEnabled(bool(addresses) and not self.bench.stale)
        self._card.setVisible(bool(addresses) and self._advisor.isHidden())
        self._invitation.setVisible(not addresses and self._advisor.isHidden())
        chosen = addresses[self._list.currentRow()] if addresses else None
        self._tell_of_later_steps(chosen)
        if chosen != (self._editor and self._editor.address):
            self._editor = None
            clear(self._slot)
            if chosen:
                self._editor = TermEditor(self.bench, chosen)
                self._editor.table.range_pasted.connect(self._paste_range)
                self._slot.addWidget(self._editor)
        if self._editor:
            self._editor.update_view()

    def _tell_of_later_steps(self, term: Address | None) -> None:
        margin = find_margin(self.bench, term) if term else None
        self._moved.setVisible(margin is not None and margin.is_moved_later)
        if margin and margin.is_moved_later:
            largest = percent(float(abs(margin.misses(margin.final)).max()))
            self._moved.setText(
                f'"Weighted" shows the figures after step {self._step + 1}. The final '
                f"weights miss these targets by up to {largest}.\n"
            )

    def _show_file(self) -> None:
        """The sheet has a tab of its own, which is there only with a totals file and comes first without variables."""
        if self._has_sheet and not self._had_file and not self._terms:
            with QSignalBlocker(self._views):
                self._views.setCurrentIndex(1)
        self._had_file = self._has_sheet
        set_tabs(self._views, ["Variables", f"Cells of {Path(self.bench.value(_TOTALS) or '').name}"])
        self._switch.setVisible(self._has_sheet)
        self._propose.setVisible(is_blank(self.bench.project))
        self._both.setVisible(not self._shows_sheet)
        self._sheet.setVisible(self._shows_sheet)
        self._answers.refresh()
        # How the file was read belongs with its cells. It stays in sight while there is something to put right.
        is_in_doubt = not self._has_sheet or bool(problems_at(self.bench.problems, _READING))
        self._reading.setVisible(bool(self.bench.value(_TOTALS)) and (self._shows_sheet or is_in_doubt))
        if self._shows_sheet:
            self._sheet.refresh()
        self._offer_named()

    def _offer_named(self) -> None:
        """Naming a range says what its figures are. Whether to weight by them is one more click."""
        project = self.bench.project
        used = {
            name for step in self._steps for term in self.bench.value(("steps", step, "terms")) for name in term.columns
        }
        used.update(name for step in project.steps if step.calibration for name in step.separate_within)
        named = dict.fromkeys(one.variable for one in project.population.corrections if one.variable)
        offers = [
            note("named-unused", f"You named {name}, but do not weight by it yet.", (), [Fix(_WEIGHT_BY + name, ())])
            for name in named
            if self._shows_sheet and name not in used and name in self.bench.result.columns
        ]
        self._unused.show_problems(offers, self._weight_by)

    def _weight_by(self, offer: Fix) -> None:
        self._views.setCurrentIndex(0)
        self._add_terms(False, [offer.label.removeprefix(_WEIGHT_BY)])

    def _list_steps(self) -> None:
        choice, steps = self._step_choice, self.bench.project.steps
        names = []
        for i in self._steps:
            is_to_sample = is_at_sample_level(steps[i]) and not matches_groups(steps[i])
            names.append(f"Step {i + 1}: {steps[i].heading}" + (" to the full sample" if is_to_sample else ""))
        if names != [choice.itemText(i) for i in range(choice.count())]:
            position = min(max(choice.currentIndex(), 0), len(names) - 1)
            choice.clear()
            choice.addItems(names)
            choice.setCurrentIndex(position)
        choice.setVisible(len(names) > 1)

    def _entry(self, address: Address) -> Entry:
        margin, weighted = find_margin(self.bench, address), self.bench.result.analysis.weighting is not None
        tone = worst(problems_at(self.bench.problems, address))
        origin = (
            source_names(self.bench, address).get(margin.source or "", margin.origin)
            if margin and margin.origin
            else "No targets yet"
            if margin
            else "Waiting for the data"
        )
        settled = "done" if weighted or (margin and margin.source) else "pending"
        term = self.bench.value(address)
        # Messages call a variable by its name, so the name is shown beside a label.
        labelled = any(self.bench.title_of(name) != name for name in term.columns)
        return Entry(
            title_in_step(self.bench, address),
            f"{term.name.replace('*', ' × ')} · {origin}" if labelled else origin,
            tone or settled,
        )

    def _suggest(self) -> None:
        self._advisor.open(self._step)
        self.refresh()
        bring_into_view(self._advisor)

    def _save_template(self) -> None:
        if path := dialogs.file_to_save(self, "Save the template", "targets.xlsx", "Excel (*.xlsx);;CSV (*.csv)"):
            self.bench.export(
                "Writing the template",
                lambda outcome, progress: write_template(outcome.analysis, path, progress),
                lambda _: self._saved.show_banner(Banner("done", f"Saved {path.name}. Fill in its last column.")),
                self._saved.show_problems,
            )

    def _offer(self, from_list: bool) -> None:
        preset = self.bench.preset
        numbers_only = bool(preset and preset.numbers_only and self._step == last_calibration(self.bench.project.steps))
        taken = {term.columns for term in self._terms if not term.per}
        if self.bench.household:
            taken &= {term.columns for term in self._terms if term.per}
        columns = [c for c in self.bench.result.columns.values() if c.kind == "number" or not numbers_only]
        offered = likely_groups_first(c for c in columns if (c.name,) not in taken)
        mapping = self.bench.result.analysis.mapping
        filed = {name for block in (mapping.blocks if mapping else ()) for name in block.by}
        offered.sort(key=lambda c: c.name not in filed)
        size = None if () in taken or numbers_only else Entry("Population size", "The sum of the weights")
        if size and any(not term.columns and not term.per for term in self._terms):
            size = Entry("Number of households", "In the whole population")
        anchor = self._add if from_list else self._invitation.button
        TickList(anchor, offered, partial(self._add_terms, numbers_only), last=size)

    def _new_term(self, as_number: bool, name: str) -> Term:
        """A number is added up, unless the totals file has bands for it."""
        mapping = self.bench.result.analysis.mapping
        is_banded = mapping is not None and any(name in block.by for block in mapping.blocks)
        as_number = as_number or bool(name and is_measure(self.bench.result.columns[name]) and not is_banded)
        term = Term(numeric=name) if as_number else Term(by=(name,) if name else ())
        if any(other.columns == term.columns and not other.per for other in self._terms):
            term = term.model_copy(update={"per": self.bench.household})  # its persons are counted already
        return self._at_step_level(term)

    def _at_step_level(self, term: Term) -> Term:
        step, population = self.bench.project.steps[self._step], self.bench.project.population
        is_linked = step.takes_targets_from_reference
        if is_at_sample_level(step) or (is_linked and not (population.totals or population.frame)):
            return term_at(term, "sample")
        return term

    def _lacks_household_size(self) -> bool:
        project = self.bench.project
        if not self.bench.household or not project.steps[self._step].calibration:
            return False
        name = household_size(project, self.bench.result.columns).name
        return not any(name in term.columns for term in self._terms)

    def _add_household_size(self) -> None:
        size = household_size(self.bench.project, self.bench.result.columns)
        term = self._at_step_level(Term(by=(size.name,), per=self.bench.household))
        edits: list[Edit] = [(("steps", self._step, "terms", APPEND), term)]
        if size not in self.bench.project.variables:
            edits.append((("variables", APPEND), size))
        self._advisor.dismiss()
        self.bench.edit(*edits)
        self._list.setCurrentRow(len(self._terms) - 1)

    def _add_terms(self, as_number: bool, names: list[str]) -> None:
        self._advisor.dismiss()
        set_terms(self.bench, self._step, (*self._terms, *(self._new_term(as_number, name) for name in names)))
        self._list.setCurrentRow(len(self._terms) - len(names))
        if self._editor:
            self._editor.table.setFocus()
