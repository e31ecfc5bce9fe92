import pytest


@pytest.fixture
def app(qtbot, tmp_path):
    """A driver at the start page of a new window, with settings of its own."""
    from PySide6.QtCore import QLocale

    from app.driver import Driver
    from steelyard_app.shell.window import Window
    from steelyard_app.system import preferences

    preferences.keep_in(tmp_path / "settings")
    QLocale.setDefault(QLocale("en_US"))
    window = Window()
    window.resize(1280, 720)
    window.show()
    with qtbot.waitActive(window):
        window.activateWindow()
    yield Driver(window, qtbot)
    window.files.may_discard = lambda: True
    window.close()
    window.deleteLater()


@pytest.fixture
def schools(app):
    app.click("California schools")
    return app


@pytest.fixture
def poll_file(tmp_path):
    """A simulated poll of 100: 60 women and 40 men, in three age groups."""
    cells = {("F", "18-34"): 10, ("F", "35-54"): 20, ("F", "55+"): 30, ("M", "18-34"): 10, ("M", "35-54"): 15}
    people = [cell for cell, count in {**cells, ("M", "55+"): 15}.items() for _ in range(count)]
    lines = [f"{i},{sex},{age},{1 + i % 2},{20 + i * 7 % 61}" for i, (sex, age) in enumerate(people, 1)]
    path = tmp_path / "poll.csv"
    path.write_text("\n".join(["id,sex,age,wave,income", *lines]) + "\n")
    return path


@pytest.fixture
def poll(app, poll_file):
    """On the Targets page, with the grid of `sex` still empty."""
    app.click("Weight a file", file=poll_file)
    app.go("Targets")
    app.pick("Pick a variable", "sex")
    return app
