"""Form fields, each bound to an address in the project. Their page refreshes them."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from PySide6.QtCore import QLocale
from PySide6.QtWidgets import QCheckBox, QLineEdit, QSizePolicy, QWidget

from steelyard.problems import Address, Refusal, refusal
from steelyard.tables.numbers import typed_number
from steelyard.words import quoted
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.banners import Banners
from steelyard_app.widgets.basics import Combo, Part, column, label, row, unfold
from steelyard_app.widgets.theme import TIGHT

_UNSEEN = object()


def decimal_mark() -> str:
    return "," if QLocale().decimalPoint() == "," else "."


def read_number(text: str, mark: str | None = None) -> float | None:
    """None for an empty text. Raises `Refusal` for one that is not a number."""
    if not text.strip():
        return None
    value = typed_number(text, mark or decimal_mark())
    if value is None:
        raise refusal("not-a-number", f"{quoted(text.strip())} is not a number.")
    return value


def editable(value: float | None) -> str:
    """A number as `read_number` reads it back."""
    return "" if value is None or not math.isfinite(value) else f"{value:.14g}".replace(".", decimal_mark())


class Field(QWidget):
    """A title, a control, a hint, and the problems with this setting."""

    def __init__(self, bench: Workbench, address: Address, title: str, hint: str, control: Part) -> None:
        super().__init__()
        self.bench, self.address, self.title = bench, address, title
        self.write: Callable[[Any], None] = lambda value: bench.edit((address, value))
        """Replace it where a change of this setting brings others with it."""
        self.unfolds = True
        self._shown: object = _UNSEEN
        self._complaint = label(look="error", wrap=True)
        self.caption, self.hint = label(title), label(hint, "hint", wrap=True)
        self.box = column(self.caption, control, self._complaint, self.hint, Banners(address), gap=TIGHT)
        self.box.addStretch()
        self.setLayout(self.box)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Preferred)
        self._complaint.hide()
        self.hint.setVisible(bool(hint))

    def refresh(self) -> None:
        """Leaves the control alone unless the setting has changed, so that typing is not disturbed."""
        value = self.bench.value(self.address)
        if value != self._shown:
            if self.unfolds and self._is_set(value):
                unfold(self)
            self._shown = value
            self._complaint.hide()
            self.display(value)

    def _is_set(self, value: object) -> bool:
        """A setting that is in force is not left folded away."""
        owner = self.bench.value(self.address[:-1])
        declared = getattr(type(owner), "model_fields", {}).get(self.address[-1])
        return declared is not None and value != declared.default

    def display(self, value: Any) -> None:
        raise NotImplementedError

    def commit(self, read: Callable[[], object]) -> None:
        try:
            self.write(read())
        except Refusal as refused:
            reason = refused.problems[0].message.rpartition("is not valid: ")[2]
            self._complaint.setText(f"Not applied: {reason}")
            self._complaint.show()
        else:
            self._complaint.hide()


class ChoiceField(Field):
    def __init__(self, bench: Workbench, address: Address, title: str, options: Mapping[Any, tuple[str, str]]) -> None:
        """`options` gives each value its name and the hint that is shown while it is chosen."""
        self._options, self._combo = options, Combo(title)
        super().__init__(bench, address, title, "", self._combo)
        self._combo.addItems([name for name, _ in options.values()])
        self._combo.activated.connect(self._choose)

    def option_of(self, value: object) -> object:
        return value

    def display(self, value: Any) -> None:
        option = self.option_of(value)
        self._combo.setCurrentIndex(list(self._options).index(option))
        self.hint.setText(self._options[option][1])
        self.hint.setVisible(bool(self.hint.text()))

    def _choose(self, position: int) -> None:
        self.commit(lambda: list(self._options)[position])


class CheckField(Field):
    def __init__(self, bench: Workbench, address: Address, title: str, hint: str = "") -> None:
        self._box = QCheckBox(title)
        self._box.setAccessibleName(title)
        super().__init__(bench, address, title, hint, row(self._box, None))
        self.caption.hide()
        self._box.clicked.connect(self._toggle)

    def display(self, value: Any) -> None:
        self._box.setChecked(bool(value))

    def _toggle(self) -> None:
        self.commit(self._box.isChecked)


def line_edit(name: str, empty: str, finished: Callable[[], None]) -> QLineEdit:
    line = QLineEdit(placeholderText=empty)
    line.setAccessibleName(name)

    def finish() -> None:
        if line.isModified():
            line.setModified(False)
            finished()

    line.editingFinished.connect(finish)
    return line


class TextField(Field):
    def __init__(self, bench: Workbench, address: Address, title: str, hint: str = "", empty: str = "") -> None:
        self.line = line_edit(title, empty, lambda: self.commit(self.read))
        super().__init__(bench, address, title, hint, self.line)

    def read(self) -> object:
        return self.line.text().strip() or None

    def display(self, value: Any) -> None:
        self.line.setText(value or "")
        self.line.setCursorPosition(0)


class NumberField(TextField):
    def read(self) -> object:
        return read_number(self.line.text())

    def display(self, value: Any) -> None:
        self.line.setText(editable(value if isinstance(value, float) else None))


class WholeField(TextField):
    def read(self) -> object:
        value = read_number(self.line.text())
        if value is not None and value % 1:
            raise refusal("invalid-setting", "it should be a whole number.")
        return None if value is None else int(value)

    def display(self, value: Any) -> None:
        self.line.setText("" if value is None else str(value))


class OpenChoiceField(Field):
    """A choice whose options depend on the data. A setting that is not among them is shown too."""

    def __init__(self, bench: Workbench, address: Address, title: str, hint: str = "") -> None:
        self._combo = Combo(title)
        self._combo.setSizeAdjustPolicy(Combo.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self._offered: dict[Any, str] = {}
        self._values: list[Any] = []
        super().__init__(bench, address, title, hint, self._combo)
        self._combo.activated.connect(lambda position: self.commit(lambda: self._values[position]))

    def offer(self, options: Mapping[Any, str]) -> None:
        if list(options.items()) != list(self._offered.items()):
            self._offered = dict(options)
            self.display(self.bench.value(self.address))

    def display(self, value: Any) -> None:
        options = {**self._offered, value: self._offered.get(value, value or "Choose")}
        self._values = list(options)
        self._combo.clear()
        self._combo.addItems(list(options.values()))
        self._combo.setCurrentIndex(self._values.index(value))


class PercentField(TextField):
    """A share between 0 and 1, shown as a percentage."""

    def read(self) -> object:
        value = read_number(self.line.text())
        if value is not None and not 0 < value < 100:
            raise refusal("invalid-setting", "it should be above 0 and below 100.")
        return None if value is None else round(value / 100, 14)

    def display(self, value: Any) -> None:
        self.line.setText("" if value is None else editable(100 * value) + "%")


class RangeField(Field):
    """A lower and an upper limit. An empty end is open."""

    def __init__(self, bench: Workbench, address: Address, title: str, hint: str = "") -> None:
        self._ends = [
            line_edit(f"{title}, {end}", "No limit", lambda: self.commit(self._read)) for end in ("from", "to")
        ]
        super().__init__(bench, address, title, hint, row(self._ends[0], label("to", "muted"), self._ends[1]))

    def _read(self) -> tuple[float, float] | None:
        low, high = (read_number(end.text()) for end in self._ends)
        if low is None and high is None:
            return None
        return -math.inf if low is None else low, math.inf if high is None else high

    def display(self, value: Any) -> None:
        for end, limit in zip(self._ends, value or (None, None), strict=True):
            end.setText(editable(limit))
