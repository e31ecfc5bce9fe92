from itertools import combinations

import numpy as np
from PySide6.QtGui import QPainter, QPicture

from steelyard.exhibits import dots, scatter
from steelyard_app.plots.chart import ChartView

LONG = "Employed part time, and would like to work more hours than the present job can offer"


def drawn_labels(qtbot, chart, width, side):
    """Return the labels that an axis draws, having checked that they are in the plot and clear of each other."""
    view = ChartView(chart)
    qtbot.addWidget(view)
    view.resize(width, view.sizeHint().height())
    view.show()
    axis = view.plot.getAxis(side)
    for _ in range(2):
        qtbot.wait(1)
        view.grab()
    picture = QPicture()
    with QPainter(picture) as painter:
        labels = axis.generateDrawSpecs(painter)[2]
    assert view.width() == width
    assert all(view.plot.sceneRect().contains(axis.mapRectToScene(place)) for place, *_ in labels)
    assert not any(one[0].intersects(other[0]) for one, other in combinations(labels, 2))
    return [text for *_, text in labels]


def test_long_categories_are_shown_in_full(qtbot):
    names = [f"{LONG} ({k})" for k in range(3)]
    chart = dots("Title", LONG * 2, names, {f"{LONG} {k}": np.arange(3.0) + k for k in range(3)})
    assert [text.replace("\n", " ") for text in drawn_labels(qtbot, chart, 700, "left")] == names


def test_large_numbers_keep_apart_in_a_narrow_plot(qtbot):
    values = np.linspace(1e6, 9e6, 20)
    for side in ("bottom", "left"):
        assert len(drawn_labels(qtbot, scatter("Title", LONG, LONG, values, values), 340, side)) >= 2
