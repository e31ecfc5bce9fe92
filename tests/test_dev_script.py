import importlib.util
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="system libraries are a matter for Linux only")

MISSING = {"libc.so.6": "libc6", "libnot-there.so.1": "libnot-there1"}


@pytest.fixture
def dev(monkeypatch):
    """The script on a Debian system where no command is really run."""
    spec = importlib.util.spec_from_file_location("dev", Path(__file__).parents[1] / "packaging" / "dev.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.ran = []
    module.succeeds = lambda command, quietly=False: module.ran.append(command) or command[0] != "sudo"
    monkeypatch.setattr("shutil.which", lambda name: name == "apt-get")
    return module


def test_root_installs_only_the_missing_libraries(dev, monkeypatch):
    monkeypatch.setattr("os.geteuid", lambda: 0)
    dev.prepare_qt(MISSING)
    assert dev.ran[-1][-5:] == ["apt-get", "install", "-y", "--no-install-recommends", "libnot-there1"]


def test_a_user_without_the_right_is_given_the_exact_command(dev, monkeypatch):
    monkeypatch.setattr("os.geteuid", lambda: 1000)
    with pytest.raises(SystemExit, match="sudo apt-get install -y --no-install-recommends libnot-there1"):
        dev.prepare_qt(MISSING)
    assert dev.ran == [["sudo", "-n", "true"]]


def test_without_a_screen_start_weights_the_example(dev, monkeypatch, tmp_path, capfd):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    dev.ROOT, dev.PYTHON = tmp_path, sys.executable
    assert dev.start([]) == 0
    (report,) = tmp_path.rglob("report.html")
    assert f"The report is {report}" in capfd.readouterr().out


def test_building_for_windows_names_a_tool_that_it_cannot_install(dev):
    with pytest.raises(SystemExit, match="needs micromamba"):
        dev.package(["--windows"])


def test_building_for_windows_asks_for_the_32_bit_wine_that_the_installer_needs(dev, monkeypatch):
    monkeypatch.setattr("os.geteuid", lambda: 1000)
    monkeypatch.setattr("shutil.which", lambda name: name != "makensis")
    dev.WINE_FILES = {"/not/there": "wine32:i386"}
    with pytest.raises(SystemExit, match=r"sudo dpkg --add-architecture i386 && .* nsis wine32:i386"):
        dev.package(["--windows"])
