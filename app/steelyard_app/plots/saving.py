"""The buttons that copy and save a plot."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication, QWidget
from shiboken6 import isValid

from steelyard.exhibits import Chart
from steelyard.files import replacing
from steelyard.problems import Refusal
from steelyard_app.plots.picture import as_image, as_png, as_svg
from steelyard_app.widgets import dialogs
from steelyard_app.widgets.banners import Banner, Banners
from steelyard_app.widgets.basics import button, row, tip

_KINDS = {"PNG": ("PNG image", as_png), "SVG": ("SVG drawing", as_svg)}


class PlotButtons(QWidget):
    def __init__(self, chart: Chart) -> None:
        super().__init__()
        self._chart = chart
        self.receipt = Banners()
        """For the owner to place: it says what was done, or why not."""
        self._fading = QTimer(self, interval=4000, singleShot=True)
        self._fading.timeout.connect(self._clear)
        box = row(gap=2)
        for name, (kind, render) in _KINDS.items():
            save = button(name, partial(self._save, name.lower(), kind, render), "link")
            save.setAccessibleName(f"Save the plot {chart.title} as {name}")
            save.setToolTip(tip(f"Save the plot as {name}"))
            box.addWidget(save)
        box.addWidget(button(f"Copy the plot {chart.title}", self.copy, "icon", "copy"))
        self.setLayout(box)

    def copy(self) -> None:
        QApplication.clipboard().setImage(as_image(self._chart))
        self._confirm("Copied the plot.")

    def _save(self, ending: str, kind: str, render: Callable[[Chart], bytes]) -> None:
        # A run that ends while the dialog is open replaces this widget, and the file must be written all the same.
        chart, window = self._chart, self.window()
        path = dialogs.file_to_save(window, "Save the plot", f"{chart.title[:80]}.{ending}", f"{kind} (*.{ending})")
        if path is None:
            return
        try:
            with replacing(path) as draft:
                draft.write_bytes(render(chart))
        except Refusal as refused:
            if isValid(self):
                self._fading.stop()
                self.receipt.show_problems(refused.problems)
            else:
                dialogs.ask(window, "The plot was not saved.", str(refused), "Close")
        else:
            if isValid(self):
                self._confirm(f"Saved {path.name}.")

    def _confirm(self, text: str) -> None:
        self.receipt.show_banner(Banner("done", text))
        self._fading.start()

    def _clear(self) -> None:
        self.receipt.show_problems(())
