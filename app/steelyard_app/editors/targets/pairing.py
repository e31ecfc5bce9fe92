"""The targets' categories that the sample lacks, each beside the sample's that have no target."""

from functools import partial

from PySide6.QtWidgets import QGridLayout, QWidget

from steelyard.problems import APPEND
from steelyard.project.data import Recode
from steelyard.targets.margin import Stranger
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import Combo, button, clear, label
from steelyard_app.widgets.theme import PAD

_MOST_SHOWN = 12


class Matching(QWidget):
    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench, self._shown = bench, list[Stranger]()
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setColumnStretch(2, 1)
        self._grid.setHorizontalSpacing(PAD)
        self.hide()

    def show_strangers(self, strangers: list[Stranger]) -> None:
        strangers = [stranger for stranger in strangers if stranger.candidates]
        if strangers == self._shown:
            return
        self._shown = strangers
        clear(self._grid)
        self._grid.addWidget(label("In the targets", "strong"), 0, 0)
        self._grid.addWidget(label("Is this category of the sample", "strong"), 0, 1)
        for line, stranger in enumerate(strangers[:_MOST_SHOWN], 1):
            options = list(dict.fromkeys([*stranger.suggestions, *stranger.candidates]))
            choice = Combo(f"Counterpart of {stranger.label}")
            choice.setPlaceholderText(f"Perhaps {options[0]}" if stranger.suggestions else "Choose")
            choice.addItems(options)
            choice.activated.connect(partial(self._choose, stranger, options))
            self._grid.addWidget(label(stranger.label), line, 0)
            self._grid.addWidget(choice, line, 1)
        likely = [(one, one.suggestions[0]) for one in strangers[:_MOST_SHOWN] if one.suggestions]
        if len({(one.variable, ours) for one, ours in likely}) == len(likely) > 3:
            accept = button("Accept these suggestions", partial(self._pair, likely))
            self._grid.addWidget(accept, _MOST_SHOWN + 1, 1)
        self.setVisible(bool(strangers))

    def _choose(self, stranger: Stranger, options: list[str], position: int) -> None:
        self._pair([(stranger, options[position])])

    def _pair(self, pairs: list[tuple[Stranger, str]]) -> None:
        recodes = (
            Recode(name=name, categories={one.label: ours for one, ours in pairs if one.variable == name})
            for name in dict.fromkeys(one.variable for one, _ in pairs)
        )
        self._bench.edit(*((("variables", APPEND), recode) for recode in recodes))
