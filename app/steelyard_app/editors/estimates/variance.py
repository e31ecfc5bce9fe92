"""How standard errors are estimated: the method, and the settings that it takes."""

from typing import Any

from PySide6.QtWidgets import QWidget

from steelyard.design.resampling import BOOTSTRAP_REPLICATES, JACKKNIFE_REPLICATES, SEED
from steelyard.design.supplied import numbered_columns
from steelyard.problems import Edit
from steelyard.project.model import METHOD_SETTINGS, Variance, VarianceMethod
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.banners import Banners
from steelyard_app.widgets.basics import Fold, abreast, card, column
from steelyard_app.widgets.fields import (
    CheckField,
    ChoiceField,
    Field,
    NumberField,
    OpenChoiceField,
    PercentField,
    TextField,
    WholeField,
    editable,
    read_number,
)
from steelyard_app.widgets.theme import GAP

METHODS = {
    "linearization": ("Linearisation", "Quick, and right for most surveys."),
    "two-phase": ("Two-phase formulas", "The published estimators for response groups or one linear calibration."),
    "jackknife": ("Jackknife", "Leaves out one cluster at a time, and weights the rest again."),
    "bootstrap": ("Bootstrap", "Draws clusters again at random (Rao–Wu), and weights each draw."),
    "brr": ("Balanced half-samples (BRR)", "For designs with two clusters in each stratum."),
    "supplied": ("Replicate weights in my file", "Each goes through the weighting steps."),
}
RESIDUAL_WEIGHTS = {
    "exact": ("Exact derivative", ""),
    "input": ("Incoming weights", "As in R's survey package."),
}
INTERVALS = {
    "corrected": ("Corrected", "Allow for small samples and few clusters."),
    "classic": ("Classic", "The textbook's. To match R, also fit residuals with the incoming weights."),
}
TYPES = {
    None: ("Choose", ""),
    "bootstrap": ("Bootstrap", "Scale 1 ÷ R, for R replicates."),
    "brr": ("BRR or Fay's method", "Scale 1 ÷ R(1 − Fay)²."),
    "jackknife": ("Jackknife, no strata (JK1)", "Scale (R − 1) ÷ R."),
    "paired-jackknife": ("Paired jackknife (JK2)", "Scale 1."),
    "successive-difference": ("Successive differences", "Scale 4 ÷ R."),
    "other": ("I have the scale factors", ""),
}


class ScalesField(TextField):
    def read(self) -> object:
        scales = tuple(read_number(part.rstrip(",")) for part in self.line.text().replace(";", " ").split())
        return scales[0] if len(scales) == 1 else scales or None

    def display(self, value: Any) -> None:
        self.line.setText(" ".join(map(editable, value if isinstance(value, tuple) else (value,))))


class VarianceEditor(QWidget):
    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self.bench = bench
        method = ChoiceField(bench, ("variance", "method"), "Variance method", METHODS)
        method.write = self._choose_method
        kind = ChoiceField(bench, ("variance", "type"), "They were made by", TYPES)
        kind.write = lambda value: bench.edit(*self._changed("type", value, ["fay", "scale"]))
        self._count = WholeField(bench, ("variance", "replicates"), "Replicates")
        self._prefix = OpenChoiceField(bench, ("variance", "prefix"), "Replicate columns")
        self._settings: list[Field] = [
            self._count,
            WholeField(bench, ("variance", "seed"), "Seed", "The same seed gives the same replicates.", str(SEED)),
            self._prefix,
            kind,
            NumberField(bench, ("variance", "fay"), "Fay's coefficient", "0.3 to 0.5 protects small groups.", "0"),
            ScalesField(bench, ("variance", "scale"), "Scale factors", "One for all, or one for each."),
            ChoiceField(bench, ("variance", "residual_weights"), "Residuals are fitted with", RESIDUAL_WEIGHTS),
            CheckField(bench, ("variance", "multipliers"), "The columns are factors of the design weight"),
        ]
        *own, residuals, multipliers = self._settings
        level = PercentField(bench, ("variance", "confidence"), "Confidence level")
        first = abreast(method, level, ChoiceField(bench, ("variance", "intervals"), "Intervals", INTERVALS), residuals)
        for position, stretch in enumerate((3, 2, 3, 3)):
            first.setStretch(position, stretch)
        # The method's problems are long, so they get the full width instead of the place under its field.
        for banners in method.findChildren(Banners):
            banners.address = None
        parts = (first, abreast(*own), multipliers, Banners(("variance",)))
        settings = card(*parts)
        for field in settings.findChildren(Field):
            field.unfolds = False  # the line above the figures names the method, and they need the room
        spaced = column(settings)
        spaced.setContentsMargins(0, GAP, 0, 0)
        self.fold = Fold("Advanced standard errors", spaced, title="Standard errors")
        self.setLayout(column(self.fold))

    def update_view(self) -> None:
        project = self.bench.project
        spec, shown = project.variance, set(METHOD_SETTINGS[project.variance.method])
        if spec.method == "supplied" and (project.other_samples or project.sample.design.replicates):
            shown = set()  # each sample names its own on the Design page
        elif spec.method == "supplied":
            shown -= {key for key, owner in {"fay": "brr", "scale": "other"}.items() if spec.type != owner}
            sets = numbered_columns(self.bench.result.columns, project.sample.design.weight)
            self._prefix.offer({key: f"{names[0]} to {names[-1]} ({len(names):,})" for key, names in sets.items()})
        for field in self._settings:
            key = str(field.address[-1])
            field.setVisible(key in shown or getattr(spec, key) != Variance.model_fields[key].default)
        is_jackknife = spec.method == "jackknife"
        self._count.line.setPlaceholderText(f"{JACKKNIFE_REPLICATES if is_jackknife else BOOTSTRAP_REPLICATES}")
        self._count.hint.setText(
            "At most. Past this, clusters are left out in groups." if is_jackknife else "More are steadier, and slower."
        )
        self._count.hint.show()

    def _changed(self, key: str, value: object, dropped: list[str]) -> list[Edit]:
        """Settings that belonged to the old choice go with it."""
        if value == self.bench.value(("variance", key)):
            return []
        return [(("variance", key), value), *((("variance", name), None) for name in dropped)]

    def _choose_method(self, method: VarianceMethod) -> None:
        edits = self._changed("method", method, [str(field.address[-1]) for field in self._settings])
        if not Variance(method=method).uses_replicates:
            edits.append((("output", "replicates"), None))
        self.bench.edit(*edits)
