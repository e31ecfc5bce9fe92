"""The Targets page: the variables that the weights must reproduce, and what is known about each."""

from functools import partial

from steelyard.export.template import write_template
from steelyard.problems import Address, Problem
from steelyard.project.presets.base import is_at_sample_level, term_at
from steelyard.project.presets.totals import last_calibration
from steelyard.project.steps import Calibrate, Term
from steelyard.project.volunteers import EmpiricalLikelihood
from steelyard_app import dialogs
from steelyard_app.editors.advisor import Advisor
from steelyard_app.editors.kinds import EDITORS
from steelyard_app.editors.margin_model import find_margin
from steelyard_app.editors.term import TermEditor, set_terms, source_names, term_title
from steelyard_app.pages.base import Page
from steelyard_app.places import problems_at
from steelyard_app.widgets.banners import Banner, Banners, tone_of, worst
from steelyard_app.widgets.basics import Combo, Fold, bring_into_view, button, card, clear, column, label, panel, row
from steelyard_app.widgets.data_fields import FileField
from steelyard_app.widgets.entries import Entry, EntryList
from steelyard_app.widgets.fields import NumberField
from steelyard_app.widgets.picker import ColumnPicker, is_measure, likely_groups_first
from steelyard_app.widgets.reading import ReadingPanel
from steelyard_app.widgets.reflow import Flanked
from steelyard_app.widgets.states import Placeholder
from steelyard_app.workbench import Workbench


class TargetsPage(Page):
    title = "Targets"
    help = "files.md#targets"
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
        read_with = ("population", "totals_reading")
        hint = "A spreadsheet of targets, if any."
        totals = FileField(bench, ("population", "totals"), "Totals file", hint, read_with)
        size = NumberField(bench, ("population", "size"), "Population size", "The base for percentages.", "Not known")
        totals.unfolds = False
        head = row(label("Variables", "strong"), None, self._add)
        self._template = button("Save an empty template…", self._save_template, "link", "export")
        self._saved = Banners()
        reading = ReadingPanel(bench, totals.address, read_with)
        more = Fold("Advanced population", size, self._template, title="Population size and template")
        suggest = button("Suggest variables", self._suggest, "link", "chart")
        variables = card(self._step_choice, head, self._list, self._advice, grow=self._list, gap=8)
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
        main = panel(column(self._card, self._invitation, self._advisor))
        both = Flanked(variables, main, card(suggest, totals, more, self._saved, gap=8), side=280, room=600)
        both.stacked.connect(self._list.lay_across)
        self.body.addWidget(both, 1)
        self.body.addWidget(reading)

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
        if not self._steps or not self.bench.outcome.columns:
            return problems
        here: Address = ("steps", self._step, "terms")
        others = [(*here, i) for i in range(len(self._terms)) if i != self._list.currentRow()]
        invited = (
            [] if self._terms else [p for p in problems_at(problems, here) if tone_of(p) == "guide" and not p.fixes]
        )
        return [problem for problem in problems if problem.where[:4] not in others and problem not in invited]

    def reveal(self, where: Address) -> None:
        match where:
            case ("steps", int(step), "terms", int(term), *_) if step in self._steps:
                self._step_choice.setCurrentIndex(self._steps.index(step))
                self._advisor.dismiss()
                self._list.setCurrentRow(term)
        self.scroll_to_problem("error", "guide", "warning")

    def update_view(self) -> None:
        self._list_steps()
        addresses: list[Address] = [("steps", self._step, "terms", i) for i in range(len(self._terms))]
        self._list.show_entries([self._entry(address) for address in addresses])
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
        if chosen != (self._editor and self._editor.address):
            self._editor = None
            clear(self._slot)
            if chosen:
                self._editor = TermEditor(self.bench, chosen)
                self._slot.addWidget(self._editor)
        if self._editor:
            self._editor.update_view()

    def _list_steps(self) -> None:
        choice, steps = self._step_choice, self.bench.project.steps
        names = [
            f"Step {i + 1}: {EDITORS[steps[i].kind].title}" + " to the full sample" * is_at_sample_level(steps[i])
            for i in self._steps
        ]
        if names != [choice.itemText(i) for i in range(choice.count())]:
            position = min(max(choice.currentIndex(), 0), len(names) - 1)
            choice.clear()
            choice.addItems(names)
            choice.setCurrentIndex(position)
        choice.setVisible(len(names) > 1)

    def _entry(self, address: Address) -> Entry:
        margin, weighted = find_margin(self.bench, address), self.bench.outcome.analysis.weighting is not None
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
        return Entry(term_title(self.bench, term), f"{term.name} · {origin}" if labelled else origin, tone or settled)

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
        taken = {term.columns for term in self._terms}
        columns = [c for c in self.bench.outcome.columns.values() if c.kind == "number" or not numbers_only]
        offered = likely_groups_first(c for c in columns if (c.name,) not in taken)
        size = None if () in taken or numbers_only else Entry("Population size", "The sum of the weights")
        anchor = self._add if from_list else self._invitation.button
        ColumnPicker(anchor, offered, partial(self._add_term, numbers_only), last=size)

    def _add_term(self, as_number: bool, name: str) -> None:
        as_number = as_number or bool(name and is_measure(self.bench.outcome.columns[name]))
        term = Term(numeric=name) if as_number else Term(by=(name,) if name else ())
        step, population = self.bench.project.steps[self._step], self.bench.project.population
        is_linked = isinstance(step, Calibrate | EmpiricalLikelihood) and step.reference
        if is_at_sample_level(step) or (is_linked and not (population.totals or population.frame)):
            term = term_at(term, "sample")
        self._advisor.dismiss()
        set_terms(self.bench, self._step, (*self._terms, term))
        self._list.setCurrentRow(len(self._terms) - 1)
        if self._editor:
            self._editor.table.setFocus()
