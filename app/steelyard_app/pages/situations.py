"""The top of the Method page: what is true of the survey, and the estimators by name that go with it."""

from functools import partial

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QAbstractButton, QCheckBox, QSizePolicy, QWidget

from steelyard.project.household_edits import with_one_weight_each
from steelyard.project.presets import SITUATIONS, Preset, Situation, Steps
from steelyard.project.presets.base import Change, matches_groups, replaced, step_at
from steelyard.project.presets.nonresponse import NONRESPONSE
from steelyard.project.presets.totals import REGRESSION, TOTALS, last_calibration
from steelyard.project.presets.volunteers import VOLUNTEERS
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import button, card, column, label, literal, panel, row, tabs, tip
from steelyard_app.widgets.reflow import Reflow
from steelyard_app.widgets.theme import GAP, TIGHT

_COMMON = (TOTALS, NONRESPONSE, VOLUNTEERS)
"""The other situations are offered once they hold, or on request."""
_ABREAST, _MOST_IN_ONE_LINE = 4, 6


def _is_true(situation: Situation, steps: Steps) -> bool:
    """A calibration whose targets all come from a reference survey claims no knowledge of the population."""
    if situation is not TOTALS:
        return situation.holds(steps)
    return any(s.calibration and {t.level for t in s.own_terms} != {"sample"} for s in steps if not matches_groups(s))


def _with_known_totals(steps: Steps) -> Steps:
    """They take the place of a reference survey's estimates."""
    position = last_calibration(steps)
    if position is not None and (step := steps[position].calibration):
        return replaced(steps, position, step_at(step, "population"))
    return TOTALS.enter(steps)


class Situations(QWidget):
    """Shows one family's estimators at a time, and explains only the chosen one, so that the steps stay in sight."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self.bench = bench
        self._shown: Situation | None = None
        self._listed: list[Situation] = []
        self._chosen: dict[Situation, Preset] = {}
        self._browsed: tuple[Situation, Steps, Steps] | None = None
        """The steps as the analyst left them, and what the latest estimator of a family made of them."""
        self._boxes = {situation: self._box(situation) for situation in dict.fromkeys((*_COMMON, *SITUATIONS))}
        self._offered = set(_COMMON)
        self._more = button("More situations…", self._offer_all, "link")
        self._tabs = tabs("Estimators for")
        self._tabs.currentChanged.connect(self._turn)
        self._tiles: dict[Preset, QAbstractButton] = {}
        self._families = {situation: self._family(situation) for situation in SITUATIONS}
        self._additions = [(one, self._addition(one, p)) for one in SITUATIONS for p in one.presets if p.remove]
        self._use = label(look="muted", wrap=True)
        self._use.setAccessibleName("About the estimator")
        boxes = Reflow([*self._boxes.values(), self._more], _ABREAST)
        beneath = column(self._use, *(addition for _, addition in self._additions), gap=TIGHT)
        self.setLayout(column(card(boxes, self._tabs, *self._families.values(), beneath, gap=GAP)))

    def _offer_all(self) -> None:
        first = next(box for box in self._boxes.values() if box.isHidden())
        self._offered.update(SITUATIONS)
        self.update_view()
        first.setFocus()

    def _box(self, situation: Situation) -> QCheckBox:
        box = QCheckBox(literal(situation.statement))
        box.setAccessibleName(situation.statement)
        box.clicked.connect(lambda: self._toggle(situation))
        return box

    def _family(self, situation: Situation) -> QWidget:
        """The estimators exclude each other. What goes with any of them is a tick beneath."""
        choices = [preset for preset in situation.presets if not preset.remove]
        tiles = {p: button(p.title, partial(self._choose, situation, p), "option") for p in choices}
        for preset, tile in tiles.items():
            tile.setCheckable(True)
            tile.setToolTip(tip(preset.use))
            tile.setAccessibleDescription(preset.use)
            tile.setSizePolicy(QSizePolicy.Policy.Minimum, QSizePolicy.Policy.Fixed)
        self._tiles |= tiles
        return Reflow(list(tiles.values()), len(tiles) if len(tiles) <= _MOST_IN_ONE_LINE else _ABREAST, GAP)

    def _addition(self, situation: Situation, preset: Preset) -> QWidget:
        box = self._tiles[preset] = QCheckBox(literal(preset.title))
        box.setAccessibleName(preset.title)
        box.setAccessibleDescription(preset.use)
        box.clicked.connect(lambda: self._choose(situation, preset))
        use = label(preset.use, "hint", wrap=True)
        return panel(row(box, use, grow=use))

    def _named(self, situation: Situation) -> Preset | None:
        if situation is TOTALS:
            return self.bench.preset
        return situation.recognised(self.bench.project.steps, self._chosen.get(situation))

    def update_view(self) -> None:
        steps = self.bench.project.steps
        self._listed = [situation for situation in SITUATIONS if _is_true(situation, steps)] or [TOTALS]
        shown = self._shown if self._shown and self._shown in self._listed else self._listed[-1]
        named = {situation: self._named(situation) for situation in SITUATIONS}
        self._offered.update(self._listed)
        self._more.setVisible(len(self._offered) < len(SITUATIONS))
        chosen = named[shown]
        self._use.setText(chosen.use if chosen else "Pick an estimator, or keep the steps below as they are.")
        for situation in SITUATIONS:
            self._boxes[situation].setVisible(situation in self._offered)
            self._boxes[situation].setChecked(_is_true(situation, steps))
            self._families[situation].setVisible(situation is shown)
            for preset in situation.presets:
                self._tiles[preset].setChecked(preset.fits(steps) if preset.remove else preset is named[situation])
        for situation, addition in self._additions:
            addition.setVisible(situation is shown)
        with QSignalBlocker(self._tabs):
            while self._tabs.count() > len(self._listed):
                self._tabs.removeTab(0)
            while self._tabs.count() < len(self._listed):
                self._tabs.addTab("")
            for position, situation in enumerate(self._listed):
                name = named[situation]
                self._tabs.setTabText(position, literal(situation.title + (f": {name.title}" if name else "")))
            self._tabs.setCurrentIndex(self._listed.index(shown))
        self._tabs.setVisible(len(self._listed) > 1)

    def _turn(self, position: int) -> None:
        self._shown = self._listed[position]
        self.update_view()

    def _toggle(self, situation: Situation) -> None:
        wanted = not _is_true(situation, self.bench.project.steps)
        enter = _with_known_totals if situation is TOTALS else situation.enter
        change = enter if wanted else situation.leave
        self._change(situation, lambda steps: steps if _is_true(situation, steps) == wanted else change(steps))

    def _choose(self, situation: Situation, preset: Preset) -> None:
        if preset.remove:
            self._browsed = None
            self._change(situation, preset.remove if preset.fits(self.bench.project.steps) else preset.apply)
            self._browsed = None
            return
        self._chosen[situation] = preset
        if situation is TOTALS:
            self.bench.chosen_preset = preset
        self._change(situation, preset.apply)

    def _change(self, situation: Situation, change: Change) -> None:
        """Trying one estimator after another starts from the same steps each time, so that nothing is lost."""
        steps, named = self.bench.project.steps, self.bench.preset
        if self._browsed and self._browsed[0] is situation and self._browsed[2] == steps:
            steps = self._browsed[1]
        changed = with_one_weight_each(change(steps), steps, self.bench.household)
        if situation is not TOTALS:
            # A new regression would pass for post-stratification, which crosses the variables that are added.
            self.bench.chosen_preset = named if named and named.fits(changed) else REGRESSION
        self._shown = situation
        self.bench.edit((("steps",), changed))
        self._browsed = (situation, steps, self.bench.project.steps)
        self.update_view()
