"""Problems and guidance, shown beside their cause with the buttons that fix them."""

import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCompleter, QFrame, QPushButton, QSizePolicy, QWidget

from steelyard.problems import Address, CountAs, Fix, Problem
from steelyard.words import quoted
from steelyard_app.widgets.basics import Combo, Glyph, button, clear, column, label, row
from steelyard_app.widgets.theme import GAP, TIGHT

TONES = {"error": "error", "guide": "accent", "warning": "warning", "note": "accent", "done": "good"}
"""Each tone's colour, the most pressing first. A tone is also the name of its icon."""
MOST_SHOWN = 3
_LETTERS_IN_A_LINE, _LETTERS_BESIDE_A_NOTE = 76, 20
_MOST_BUTTONS = 6
_MOST_UNSEARCHED = 20
_HIDDEN_ON_PURPOSE = Qt.WidgetAttribute.WA_WState_ExplicitShowHide


def is_question(problem: Problem) -> bool:
    """Whether its fixes are the answers to a question about the totals file."""
    return problem.code in ("which-figures", "which-variable")


def tone_of(problem: Problem) -> str:
    """A choice that is still to be made is not a mistake."""
    return "guide" if problem.code == "incomplete" or is_question(problem) else problem.severity


def is_fault(problem: Problem) -> bool:
    """Whether it stops the work, and is more than a figure that is still to be typed."""
    return tone_of(problem) == "error" or any(isinstance(fix, CountAs) for fix in problem.fixes)


def _text_of(problem: Problem) -> str:
    """A question also says how a project file answers it, which is of no use beside its buttons."""
    return re.sub(r"; in a project file, .*", ".", problem.message) if is_question(problem) else problem.message


def worst(problems: Sequence[Problem]) -> str | None:
    tones = {tone_of(problem) for problem in problems} - {"note"}
    return next((tone for tone in TONES if tone in tones), None)


def _in_lines(buttons: Sequence[QPushButton]) -> list[list[QPushButton]]:
    lines: list[list[QPushButton]] = []
    for action in buttons:
        if not lines or sum(len(other.text()) + 4 for other in (*lines[-1], action)) > _LETTERS_IN_A_LINE:
            lines.append([])
        lines[-1].append(action)
    return lines


def _fix_button(fix: Fix, repair: Callable[[Fix], None]) -> QPushButton:
    """A long label takes several lines, since a button does not wrap its own."""
    action = button(fix.label, partial(repair, fix))
    if len(fix.label) > _LETTERS_IN_A_LINE:
        action.setText(textwrap.fill(action.text(), _LETTERS_IN_A_LINE - 8, break_on_hyphens=False))
        action.setMinimumHeight(action.sizeHint().height() + GAP)
    return action


def _answer_list(fixes: Sequence[Fix], repair: Callable[[Fix], None]) -> Combo:
    """For more answers than there is room for as buttons."""
    return _list_of({fix.label: fix for fix in fixes}, repair, "Answer", f"Choose one of {len(fixes):,}")


def _partner_list(fixes: Sequence[CountAs], repair: Callable[[Fix], None]) -> Combo:
    """For the categories that one without a target could count as. None is chosen beforehand."""
    name = f"Count {quoted(fixes[0].category)} as"
    return _list_of({fix.partner: fix for fix in fixes}, repair, name, f"{name}…")


def _list_of(choices: Mapping[str, Fix], repair: Callable[[Fix], None], name: str, prompt: str) -> Combo:
    """A long list can be searched by typing."""
    answers, fixes = Combo(name), list(choices.values())
    answers.setPlaceholderText(prompt)
    answers.addItems(list(choices))
    answers.setFixedWidth(380)
    answers.setMaxVisibleItems(16)
    answers.setEditable(len(fixes) > _MOST_UNSEARCHED)
    if (line := answers.lineEdit()) and (completer := answers.completer()):
        answers.setInsertPolicy(Combo.InsertPolicy.NoInsert)
        line.setPlaceholderText(f"{prompt.removesuffix('…')}, or type to search")
        line.setAccessibleName("Search the answers")
        completer.setFilterMode(Qt.MatchFlag.MatchContains)
        completer.setCompletionMode(QCompleter.CompletionMode.PopupCompletion)
    answers.activated.connect(lambda position: repair(fixes[position]))
    return answers


class Banner(QFrame):
    def __init__(
        self, tone: str, text: str, *buttons: QPushButton, title: str = "", answers: Combo | None = None
    ) -> None:
        super().__init__()
        self.tone, self.text = tone, text
        self.setProperty("tone", tone)
        self.setAccessibleName(f"{title} {text}".strip())
        message = label(text, wrap=True)
        message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        words = column(*([label(title, "strong", wrap=True)] if title else []), message, gap=6)
        glyph = column(Glyph(tone, TONES[tone]), None)
        line = row(glyph, words, gap=10, margin=10, grow=words)
        if answers is not None:
            words.addLayout(row(answers, None))
        if tone == "note" and len(buttons) == 1 and len(buttons[0].text()) <= _LETTERS_BESIDE_A_NOTE:
            glyph.insertStretch(0, 1)
            line.setContentsMargins(10, TIGHT, TIGHT, TIGHT)
            line.addWidget(buttons[0])
        else:
            for abreast in _in_lines(buttons):
                words.addLayout(row(*abreast, None, gap=6))
        self.setLayout(line)


class Banners(QWidget):
    """With an `address`, its page hands it the problems at or under that place in the project."""

    def __init__(self, address: Address | None = None) -> None:
        super().__init__()
        self.address = address
        self._problems: tuple[Problem, ...] = ()
        self._repair: Callable[[Fix], None] | None = None
        self._box = column(gap=6)
        self.setLayout(self._box)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self.hide()

    def is_in_use(self) -> bool:
        """Not if it belongs to a field that is hidden."""
        owner = self.parentWidget()
        return owner is not None and not (owner.isHidden() and owner.testAttribute(_HIDDEN_ON_PURPOSE))

    def show_problems(self, problems: Sequence[Problem], repair: Callable[[Fix], None] | None = None) -> None:
        ordered = tuple(sorted(problems, key=lambda problem: list(TONES).index(tone_of(problem))))
        if ordered != self._problems or not ordered:
            self._problems, self._repair = ordered, repair
            self._fill(MOST_SHOWN)

    def show_banner(self, banner: Banner) -> None:
        self.show_problems(())
        self._box.addWidget(banner)
        self.show()

    def _fill(self, most: int) -> None:
        clear(self._box)
        for problem in self._problems[:most]:
            repair = self._repair
            if repair and is_question(problem) and len(problem.fixes) > _MOST_BUTTONS:
                self._box.addWidget(Banner("guide", _text_of(problem), answers=_answer_list(problem.fixes, repair)))
                continue
            partners = [fix for fix in problem.fixes if isinstance(fix, CountAs)]
            others = [fix for fix in problem.fixes if not isinstance(fix, CountAs)]
            fixes = [_fix_button(fix, repair) for fix in others] if repair else []
            answers = _partner_list(partners, repair) if repair and partners else None
            self._box.addWidget(Banner(tone_of(problem), _text_of(problem), *fixes, answers=answers))
        if (rest := len(self._problems) - most) > 0:
            self._box.addWidget(button(f"Show {rest:,} more", partial(self._fill, most + 50), "link"))
        self.setVisible(bool(self._problems))
