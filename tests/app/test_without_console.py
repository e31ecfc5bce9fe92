"""The program that has no console, as steelyard-window.exe has none."""

import io
import sys

import pytest
from PySide6.QtCore import QtMsgType

from steelyard_app import cli
from steelyard_app.commands import self_test, window
from steelyard_app.shell import launch
from steelyard_app.system import message_box


@pytest.fixture
def start(monkeypatch):
    """Runs the program, and returns its status and the text of each message box."""

    def run(*arguments):
        boxes = []
        monkeypatch.setattr(message_box, "lacks_console", lambda: True)
        monkeypatch.setattr(message_box, "_open_box", lambda text, _: boxes.append(text))
        monkeypatch.setattr(window, "has_screen", lambda: True)
        monkeypatch.setattr(sys, "argv", ["steelyard-window", *arguments])
        try:
            return cli.main(), boxes
        except SystemExit as stop:
            return stop.code, boxes

    return run


def test_wrong_arguments_are_shown(start):
    status, (text,) = start("--nonsense")
    assert status == 2
    assert "unrecognized arguments: --nonsense" in text


def test_a_failed_import_is_shown(start, monkeypatch):
    monkeypatch.setitem(sys.modules, "steelyard_app.shell.launch", None)
    status, (text,) = start()
    assert status == 1
    assert "library that is missing" in text


def test_a_fault_is_shown(start, monkeypatch):
    monkeypatch.setattr(launch, "open_window", lambda _: 1 / 0)
    status, (text,) = start()
    assert status == cli.FAULT
    assert "ZeroDivisionError" in text


def test_a_fatal_error_of_qt_is_shown_before_it_aborts(start, monkeypatch):
    handlers = []

    def open_window(_):
        with launch.showing_fatal_errors():
            handlers[0](QtMsgType.QtWarningMsg, None, "No plugin")
            handlers[0](QtMsgType.QtFatalMsg, None, "Giving up")
        return 0

    monkeypatch.setattr(launch, "qInstallMessageHandler", handlers.append)
    monkeypatch.setattr(launch, "open_window", open_window)
    assert start()[1] == ["Error: The window cannot start.\nNo plugin\nGiving up"]


def test_a_window_that_closes_normally_shows_nothing(start, monkeypatch):
    monkeypatch.setattr(launch, "open_window", lambda _: print("A warning", file=sys.stderr) or 0)
    assert start() == (0, [])


@pytest.mark.parametrize("command", cli.COMMANDS)
def test_a_command_never_waits_for_a_click(start, command):
    assert start(command, "--nonsense") == (2, [])


def test_the_self_test_gives_the_window_its_progress_in_utf8(monkeypatch):
    pipe = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr(sys, "stdout", pipe)
    monkeypatch.setenv(self_test.IN_UTF8, "1")
    monkeypatch.setattr("steelyard_app.selftest.suite.perform", lambda record: record.section("Malmö, Łódź"))
    cli.dispatch(["self-test"])
    assert "Malmö, Łódź" in pipe.buffer.getvalue().decode()
