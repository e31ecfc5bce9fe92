"""The parts of a sample's design that serve only its standard errors."""

from PySide6.QtWidgets import QWidget

from steelyard.design.supplied import numbered_columns
from steelyard.problems import Address, Edit
from steelyard_app.editors.estimates.variance import TYPES, ScalesField
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.banners import Banners
from steelyard_app.widgets.basics import abreast, column
from steelyard_app.widgets.data_fields import ColumnField
from steelyard_app.widgets.fields import CheckField, ChoiceField, NumberField, OpenChoiceField


class CollapseWithinField(ColumnField):
    """The column within which lonely strata are joined. It shows, and lasts, while `rule` joins them."""

    def __init__(self, bench: Workbench, design: Address, rule: ChoiceField) -> None:
        hint = "Such as a region. Strata with different values are never joined."
        super().__init__(bench, (*design, "collapse_within"), "Join strata only within", hint, "The whole sample")
        self._rule = rule.address
        rule.write = self._choose_rule

    def refresh(self) -> None:
        super().refresh()
        self.setVisible(self.bench.value(self._rule) == "collapse" or bool(self.bench.value(self.address)))

    def _choose_rule(self, rule: str) -> None:
        dropped: list[Edit] = [] if rule == "collapse" else [(self.address, None)]
        self.bench.edit((self._rule, rule), *dropped)


class _PrefixField(OpenChoiceField):
    def __init__(self, editor: "OwnReplicatesEditor", address: Address) -> None:
        hint = "They give this sample's part of the standard errors, in place of its strata and clusters."
        super().__init__(editor.bench, address, "This sample's replicate weights", hint)
        self._editor = editor

    def refresh(self) -> None:
        self._editor.update_view()
        super().refresh()


class OwnReplicatesEditor(QWidget):
    """The replicate weights that come with one sample. It is hidden where no columns could be such."""

    def __init__(self, bench: Workbench, design: Address) -> None:
        super().__init__()
        self.bench, self._design = bench, design
        self._at = at = (*design, "replicates")
        self._prefix = _PrefixField(self, (*at, "prefix"))
        self._prefix.write = lambda prefix: bench.edit(((*at, "prefix"), prefix) if prefix else (at, None))
        self._type = ChoiceField(bench, (*at, "type"), "How they were made", TYPES)
        self._type.write = self._choose_type
        self._fay = NumberField(bench, (*at, "fay"), "Their Fay coefficient", empty="0")
        self._scale = ScalesField(bench, (*at, "scale"), "Their scale factors", "One for all, or one for each.")
        self._factors = CheckField(bench, (*at, "multipliers"), "They are factors of the design weight")
        self.setLayout(column(abreast(self._prefix, self._type, self._fay, self._scale), self._factors, Banners(at)))

    def update_view(self) -> None:
        spec = self.bench.value(self._at)
        sets = numbered_columns(self.bench.result.columns, self.bench.value((*self._design, "weight")))
        # Samples may share a prefix and differ in number, so no last column is named.
        self._prefix.offer({None: "None", **{prefix: f"{names[0]}, {names[1]}, …" for prefix, names in sets.items()}})
        self.setVisible(spec is not None or bool(sets and self.bench.project.other_samples))
        self._type.setVisible(spec is not None)
        self._factors.setVisible(spec is not None)
        self._fay.setVisible(spec is not None and (spec.type == "brr" or spec.fay is not None))
        self._scale.setVisible(spec is not None and (spec.type == "other" or spec.scale is not None))

    def _choose_type(self, kind: str | None) -> None:
        if kind != self.bench.value((*self._at, "type")):
            self.bench.edit(((*self._at, "type"), kind), ((*self._at, "fay"), None), ((*self._at, "scale"), None))
