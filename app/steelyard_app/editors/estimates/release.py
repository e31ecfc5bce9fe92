"""The release rules, which flag or withhold weak figures. Any page that shows figures can embed this form."""

from PySide6.QtWidgets import QWidget

from steelyard.problems import Edit
from steelyard.project.release_rules import Standard
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.basics import Fold, abreast, card, column, label
from steelyard_app.widgets.fields import ChoiceField, PercentField, WholeField
from steelyard_app.widgets.theme import GAP

STANDARDS = {
    "none": ("None", "Only the limits on the base apply."),
    "cv": ("CV limits (Statistics Canada)", "By the standard error as a share of the figure."),
    "nchs": ("NCHS standard", "By the effective base and the width of the interval."),
}
BASES = {"unweighted": ("Unweighted", ""), "effective": ("Effective (Kish)", "")}
_SCOPE = "For all estimates and crosstabs. These rules are about reliability; they are not disclosure control."


class ReleaseEditor(QWidget):
    """Folded away. Its page calls `update_view`, and may move `fold.toggle` to a line of other controls."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self.bench = bench
        standard = ChoiceField(bench, ("release", "standard"), "Standard", STANDARDS)
        standard.write = self._choose_standard
        self._of_cv = [
            PercentField(bench, ("release", "caution_cv"), "Flag above a CV of"),
            PercentField(bench, ("release", "maximum_cv"), "Withhold above a CV of"),
        ]
        caution = WholeField(bench, ("release", "caution_base"), "Flag below a base of", empty="No limit")
        minimum = WholeField(bench, ("release", "minimum_base"), "Withhold below a base of", empty="No limit")
        caution.write = lambda value: self._limit_base("caution_base", value, "minimum_base")
        minimum.write = lambda value: self._limit_base("minimum_base", value, "caution_base")
        self._base = ChoiceField(bench, ("release", "base"), "Kind of base", BASES)
        for field in (standard, *self._of_cv, caution, minimum, self._base):
            field.unfolds = False  # the tables' footnotes say which rules are in force
        parts = abreast(standard, *self._of_cv), abreast(caution, minimum, self._base), label(_SCOPE, "hint", wrap=True)
        spaced = column(card(*parts))
        spaced.setContentsMargins(0, GAP, 0, 0)
        self.fold = Fold("Release rules", spaced, title="Release rules")
        self.setLayout(column(self.fold))

    def update_view(self) -> None:
        rules = self.bench.project.release
        for field in self._of_cv:
            field.setVisible(rules.standard == "cv")
        self._base.setEnabled(rules.limits_base)
        if any(problem.where[:1] == ("release",) for problem in self.bench.problems):
            self.fold.open()

    def _choose_standard(self, standard: Standard) -> None:
        edits: list[Edit] = [(("release", "standard"), standard)]
        if standard != "cv":
            edits += [(field.address, None) for field in self._of_cv]
        self.bench.edit(*edits)

    def _limit_base(self, key: str, value: int | None, other: str) -> None:
        """The kind of base goes with the last limit."""
        edits: list[Edit] = [(("release", key), value)]
        if value is None and self.bench.value(("release", other)) is None:
            edits.append((self._base.address, None))
        self.bench.edit(*edits)
