"""The model that steadies an estimate by area."""

import math
from collections.abc import Mapping

from PySide6.QtWidgets import QWidget

from steelyard.problems import Address, Edit
from steelyard.project.model import Estimate
from steelyard.project.small_area import AREA_MODELS, OPTIONAL_SETTINGS, AreaModel, SmallArea
from steelyard.tables.summary import ColumnSummary
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.banners import Banners
from steelyard_app.widgets.basics import Fold, abreast, column, panel, row
from steelyard_app.widgets.data_fields import ColumnField, FileField, IdentifierField, file_edits, frame_columns
from steelyard_app.widgets.fields import CheckField, ChoiceField, Field, OpenChoiceField, TextField, WholeField
from steelyard_app.widgets.reading import ReadingPanel
from steelyard_app.widgets.reflow import Reflow
from steelyard_app.widgets.terms import TermsField
from steelyard_app.widgets.theme import TIGHT

_PURPOSES: dict[AreaModel, str] = {
    "area": "Models the areas' direct figures.",
    "logit": "Models each row's yes or no.",
    "beta": "For rows that are themselves rates.",
}
_MODELS: dict[AreaModel | None, tuple[str, str]] = {
    None: ("Automatic", "Logit for a share, else Fay–Herriot."),
    **{name: (traits.title, _PURPOSES[name]) for name, traits in AREA_MODELS.items()},
}
_EFFECTS = {None: ("Automatic", ""), "row": ("Each row", ""), "area": ("Each area", "")}
_FEWEST_AREAS = 8
"""A model learns from the differences between areas, so it is not offered for fewer."""


class SmallAreaEditor(QWidget):
    """The settings, in a fold. The estimate's editor places `tick` and `fold.toggle`, and calls `update_view`."""

    def __init__(self, bench: Workbench, estimate: Address) -> None:
        super().__init__()
        self.bench, self._estimate = bench, estimate
        self.address = at = (*estimate, "small_area")
        self.tick = CheckField(bench, at, "Steady small areas with a model")
        self.tick.write = self._switch
        self.tick.findChildren(Banners)[0].address = None  # the model's problems go below its settings

        self._waive = CheckField(bench, (*at, "waive_minimum_base"), "Show modelled figures below the minimum base")
        self._form = column(gap=12)
        self.fold = Fold("Small-area model", panel(self._form), title="Model")
        self.setLayout(column(self.fold, self._waive, Banners(at), gap=TIGHT))
        self._waive.unfolds = False

    def _build_form(self) -> None:
        """Most estimates have no model, so its many fields wait until there is one."""
        bench, at = self.bench, self.address
        self._table = FileField(bench, (*at, "covariates"), "Table of areas")
        self._table.write = self._choose_table
        self._terms = TermsField(bench, (*at, "terms"), "Covariates")
        self._terms.offered = self._covariates
        self._category = OpenChoiceField(bench, (*at, "category"), "Category to model")
        self._key = IdentifierField(bench, (*at, "key"), "Areas are named in", empty="The same column")
        self._size = ColumnField(bench, (*at, "area_size"), "Population of each area", empty="None", numbers=True)
        self._key.offered = self._size.offered = lambda: self._table_columns().values()
        self._of_table = panel(abreast(self._key, self._size))
        reading = ReadingPanel(bench, self._table.address, (*at, "reading"))

        model = ChoiceField(bench, (*at, "model"), "Model", _MODELS)
        model.write = self._choose_model
        self._optional: dict[str, Field] = {
            "smooth": CheckField(bench, (*at, "smooth"), "Smooth the direct variances"),
            "penalty": CheckField(bench, (*at, "penalty"), "Keep the variance between areas above 0"),
            "draws": WholeField(bench, (*at, "draws"), "Bootstrap draws", empty="Automatic"),
            "seed": WholeField(bench, (*at, "seed"), "Bootstrap seed"),
            "rate_size": ColumnField(bench, (*at, "rate_size"), "Base of each rate", empty="All alike", numbers=True),
            "effect": ChoiceField(bench, (*at, "effect"), "Random effect for", _EFFECTS),
        }
        benchmark = CheckField(bench, (*at, "benchmark"), "Benchmark to the overall figure")
        name = TextField(bench, (*at, "name"), "Name of the modelled figures", empty="Automatic")
        boxes = [model, *(self._optional[key] for key in ("draws", "seed", "rate_size", "effect")), name]
        ticks = [self._optional["smooth"], benchmark, self._optional["penalty"]]
        advanced = Fold("Advanced small areas", Reflow(boxes, narrowest=170), Reflow(ticks, narrowest=280))
        source = row(self._table, self._terms, self._category, gap=12)
        for position, stretch in enumerate((2, 3, 1)):
            source.setStretch(position, stretch)
        self._form.addLayout(source)
        for part in (self._of_table, reading, advanced):
            self._form.addWidget(part)
        for field in self.findChildren(Field):
            field.unfolds = False  # the results need the room, and their text says how the model was fitted

    def _switch(self, ticked: bool) -> None:
        """A model is wanted for the very areas that a minimum base would withhold."""
        settings = SmallArea(waive_minimum_base=True, category=self._rarer_of_two()) if ticked else None
        self.bench.edit((self.address, settings))
        self.fold.toggle.setChecked(ticked)

    def _rarer_of_two(self) -> str | None:
        """Return the category to model of a yes/no variable, whose other category would only mirror it."""
        estimate: Estimate = self.bench.value(self._estimate)
        summary = self.bench.result.columns.get(estimate.variable)
        if not estimate.has_categories or summary is None or summary.options or summary.hidden:
            return None
        if len(summary.categories) != 2:
            return None
        return summary.categories[summary.counts.index(min(summary.counts))]

    def update_view(self) -> None:
        estimate: Estimate = self.bench.value(self._estimate)
        settings = estimate.small_area
        columns = self.bench.result.columns
        areas = math.prod(columns[name].distinct for name in estimate.by if name in columns)
        self.tick.setVisible((areas >= _FEWEST_AREAS and estimate.traits.has_area_model) or settings is not None)
        self.setVisible(settings is not None)
        self.fold.toggle.setVisible(settings is not None)
        self._waive.setVisible(self.bench.project.release.minimum_base is not None)
        if settings is None:
            return
        if not self._form.count():
            self._build_form()
        for key, field in self._optional.items():
            is_set = getattr(settings, key) != SmallArea.model_fields[key].default
            field.setVisible(key in _taken(estimate) or is_set)
        self._of_table.setVisible(bool(settings.covariates or settings.key or settings.area_size))
        summary = self.bench.result.columns.get(estimate.variable)
        self._category.offer({None: "Each", **{name: name for name in (summary.categories if summary else ())}})
        self._category.setVisible(estimate.has_categories or settings.category is not None)
        self._terms.hint.setText(self._source(settings))
        self._terms.hint.show()

    def _source(self, settings: SmallArea) -> str:
        has_frame = bool(self.bench.project.population.frame)
        if settings.covariates:
            return "From the table of areas, or else the frame." if has_frame else "From the table of areas."
        if has_frame:
            return "From the frame, unless you choose a table of areas."
        return "Choose a table with a row for each area, or a frame on the Data page."

    def _table_columns(self) -> Mapping[str, ColumnSummary]:
        return self.bench.result.file_columns.get(self._table.address, {})

    def _covariates(self) -> Mapping[str, ColumnSummary]:
        estimate: Estimate = self.bench.value(self._estimate)
        in_frame = frame_columns(self.bench) if self.bench.project.population.frame else {}
        found = {**in_frame, **self._table_columns()}
        return {name: one for name, one in found.items() if name not in estimate.by}

    def _choose_table(self, path: str | None) -> None:
        """The columns that only a table of areas has go with it."""
        edits = file_edits(self.bench, self._table.address, (*self.address, "reading"), path)
        if path is None:
            edits += [(self._key.address, None), (self._size.address, None)]
        self.bench.edit(*edits)

    def _choose_model(self, model: AreaModel | None) -> None:
        """Settings that only the old model had go with it."""
        estimate: Estimate = self.bench.value(self._estimate)
        chosen = estimate.model_copy(update={"small_area": SmallArea(model=model)})
        self.bench.edit(((*self.address, "model"), model), *left_behind(chosen, self.address))


def _taken(estimate: Estimate) -> set[str]:
    """Return the optional settings of an estimate's model. Fay–Herriot has a bootstrap only for inequality."""
    taken = set(AREA_MODELS[estimate.area_model].settings)
    if estimate.area_model == "area" and not estimate.traits.is_inequality:
        taken -= {"draws", "seed"}
    return taken


def left_behind(estimate: Estimate, address: Address) -> list[Edit]:
    """Return the edits that remove the settings at `address` which this estimate's model does not take."""
    if estimate.small_area is None:
        return []
    if not estimate.traits.has_area_model:
        return [(address, None)]
    unused = [key for key in OPTIONAL_SETTINGS if key not in _taken(estimate)]
    if not estimate.has_categories:
        unused.append("category")
    return [((*address, key), None) for key in unused]
