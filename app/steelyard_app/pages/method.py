"""The Method page: an estimator by name, and the chain of steps that it stands for."""

from functools import partial

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QLabel, QMenu, QWidget

from steelyard.problems import Address, Problem, errors
from steelyard.project.household_edits import with_one_weight_each
from steelyard.project.kinds import StepSpec
from steelyard.project.presets.base import with_step
from steelyard.project.steps import Trim
from steelyard_app.editors.steps.kinds import EDITORS
from steelyard_app.editors.steps.step import StepEditor
from steelyard_app.pages.base import Page
from steelyard_app.pages.situations import Situations
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.banners import Banners
from steelyard_app.widgets.basics import bring_into_view, button, card, clear, column, label, row


class MethodPage(Page):
    title = "Method"
    help = "choosing.md"
    lead = "Tick what is true of your survey, and pick an estimator."

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._situations = Situations(bench)
        self.body.addWidget(self._situations)
        add = button("Add a step", look="link", icon="add")
        menu = QMenu(add)
        for editor in EDITORS.values():
            menu.addAction(editor.blank.title, partial(self._add, editor.blank))
        add.setMenu(menu)
        self._cap = button("Cap the weights", partial(self._add, Trim()), "link")
        self._errors: list[Problem] = []
        self._cards = column(gap=12)
        self._kinds: list[str] | None = None
        self._editors: list[StepEditor] = []
        self._headings: list[QLabel] = []
        self._chain = label(look="muted", wrap=True)
        self._chain.setAccessibleName("Order of the steps")
        self.body.addLayout(row(label("Steps", "heading"), self._chain, self._cap, add, grow=self._chain))
        self.body.addLayout(self._cards)
        self.body.addStretch(1)

    @classmethod
    def is_done(cls, bench: Workbench) -> bool:
        return bench.result.analysis.survey is not None

    def shown_problems(self) -> list[Problem]:
        """Targets that cannot be met are as often the fault of the bounds, which are set here."""
        own = super().shown_problems()
        return own + [problem for problem in self.bench.problems if problem.code == "conflict" and problem not in own]

    def refresh(self) -> None:
        """A card may lie below the fold, so an error that is new is scrolled to."""
        super().refresh()
        if (found := errors(self.shown_problems())) != self._errors:
            self._errors = found
            self.reveal(())

    def showEvent(self, event: QShowEvent) -> None:
        self._errors = []

    def reveal(self, where: Address) -> None:
        self.scroll_to_problem("error", "guide", *(["warning"] if where else []))
        for editor in self._editors:
            if self._errors and self._errors[0].where == editor.address:  # the settings to change lie under the error
                bring_into_view(editor.parentWidget() or editor)

    def update_view(self) -> None:
        self._situations.update_view()
        kinds: list[str] = [step.kind for step in self.bench.project.steps]
        self._cap.setVisible(not any(step.caps_weights for step in self.bench.project.steps))
        if kinds != self._kinds:
            self._kinds = kinds
            clear(self._cards)
            self._editors = [EDITORS[kind](self.bench, ("steps", i)) for i, kind in enumerate(kinds)]
            self._headings = [label(look="strong") for _ in kinds]
            for position, editor in enumerate(self._editors):
                self._cards.addWidget(self._card(position, editor))
            if not kinds:
                self._cards.addWidget(card(label("No steps: the design weights are the final weights.", "muted")))
        for position, step in enumerate(self.bench.project.steps):
            self._headings[position].setText(f"{position + 1}  {step.heading}")
        chain = [step.heading for step in self.bench.project.steps]
        self._chain.setText("  →  ".join(chain) if len(chain) > 1 else "")
        for editor in self._editors:
            editor.update_view()

    def _card(self, position: int, editor: StepEditor) -> QWidget:
        name = f"step {position + 1}"
        purpose = label(editor.purpose, "muted", wrap=True)
        head = row(self._headings[position], purpose, grow=purpose)
        for word, to in (("up", position - 1), ("down", position + 1)):
            if 0 <= to < len(self._editors):
                head.addWidget(button(f"Move {name} {word}", partial(self._move, position, to), "icon", word))
        head.addWidget(button(f"Remove {name}", partial(self.bench.edit, (editor.address, None)), "icon", "remove"))
        return card(head, Banners(editor.address), editor, gap=8)

    def _move(self, position: int, to: int) -> None:
        steps = list(self.bench.project.steps)
        steps.insert(to, steps.pop(position))
        self.bench.edit((("steps",), steps))

    def _add(self, step: StepSpec) -> None:
        steps = with_step(self.bench.project.steps, step)
        self.bench.edit((("steps",), with_one_weight_each(steps, self.bench.project.steps, self.bench.household)))
        editor = self._editors[max(i for i, other in enumerate(steps) if other is step)]
        editor.setFocus()
        bring_into_view(editor.parentWidget() or editor)
