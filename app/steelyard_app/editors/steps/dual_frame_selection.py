"""What is known about selection from two frames: their sizes, and probabilities from columns or for telephones."""

from functools import partial
from typing import Any

from PySide6.QtWidgets import QWidget

from steelyard.problems import Address
from steelyard.project.dual_frame import CombineFrames, Telephones
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.banners import Banners
from steelyard_app.widgets.basics import abreast, column, panel, unfold
from steelyard_app.widgets.data_fields import ColumnField
from steelyard_app.widgets.fields import CheckField, NumberField, OpenChoiceField

_ORDINALS = ("first", "second")
_COUNTS = {
    "lines": ("Landlines in the household", "More lines, more chances."),
    "adults": ("Adults in the household", "Of whom one was interviewed."),
    "mobiles": ("Mobiles of the person", "More numbers, more chances."),
}


class _SizeField(NumberField):
    def display(self, value: Any) -> None:
        super().display(value or None)


class Selection(QWidget):
    def __init__(self, bench: Workbench, address: Address) -> None:
        super().__init__()
        self._bench, self._address = bench, address
        self._known: object = None
        self._sizes, self._columns = list[_SizeField](), list[ColumnField]()
        for frame, ordinal in enumerate(_ORDINALS):
            size = _SizeField(bench, (*address, "frame_sizes", frame), f"Size of the {ordinal} frame", " ", "Not known")
            size.write = partial(self._write_half, "frame_sizes", frame, 0.0)
            title = f"Probability of selection from the {ordinal} frame"
            named = ColumnField(bench, (*address, "probabilities", frame), title, " ", "None", numbers=True)
            named.write = partial(self._write_half, "probabilities", frame, "")
            self._sizes.append(size)
            self._columns.append(named)
        phones = (*address, "telephones")
        calculate = CheckField(bench, phones, "Work out the probabilities of a telephone survey")
        calculate.write = self._choose_calculator
        self._landline = OpenChoiceField(bench, (*phones, "landline"), "Landline sample")
        numbers = [
            NumberField(bench, (*phones, f"{kind}_numbers"), f"{kind.title()} numbers on the frame")
            for kind in ("landline", "mobile")
        ]
        counts = [
            ColumnField(bench, (*phones, key), title, hint, "Always 1", numbers=True)
            for key, (title, hint) in _COUNTS.items()
        ]
        self._calculator = panel(column(abreast(self._landline, *numbers), abreast(*counts)))
        hint = "A unit with the same value in both samples is kept in the first only."
        self._identifier = ColumnField(
            bench, (*address, "unit"), "Identifier of a unit", hint, "None: the data hold no unit twice"
        )
        pairs = (Banners((*address, "frame_sizes")), abreast(*self._sizes), abreast(*self._columns))
        self.setLayout(column(*pairs, calculate, self._calculator, self._identifier, gap=12))

    def update_view(self, names: tuple[str, str]) -> None:
        step: CombineFrames = self._bench.value(self._address)
        for name, size, named in zip(names, self._sizes, self._columns, strict=True):
            size.hint.setText(f"The people or other units on the frame of {name}.")
            named.hint.setText(f"For the rows of {name} and all that are on both frames.")
            named.setVisible(step.telephones is None or any(step.probabilities or ()))
        self._calculator.setVisible(step.telephones is not None)
        self._landline.offer(dict(zip(("main", "second"), names, strict=True)))
        self._identifier.setVisible(step.duplicates_removed or step.unit is not None)
        if (known := (step.frame_sizes, step.probabilities)) != self._known:
            self._known = known
            if any(known):
                unfold(self)

    def _write_half(self, key: str, frame: int, empty: object, value: object) -> None:
        pair = list(self._bench.value((*self._address, key)) or (empty, empty))
        pair[frame] = empty if value is None else value
        self._bench.edit(((*self._address, key), pair if any(pair) else None))

    def _choose_calculator(self, ticked: bool) -> None:
        """The calculator takes the place of the columns."""
        cleared = [((*self._address, "probabilities"), None)] if ticked else []
        self._bench.edit(((*self._address, "telephones"), Telephones() if ticked else None), *cleared)
