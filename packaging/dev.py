"""Start, test or package Steelyard from a checkout. Each first sets up .venv from the pinned versions, where needed."""

import argparse
import ctypes
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

if sys.version_info < (3, 11):  # noqa: UP036
    sys.exit(f"Steelyard needs Python 3.11 or later, and this is {sys.version.split()[0]}.")

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
PINS = ROOT / "packaging" / "requirements.txt"

# What Qt loads from a Linux system, each with its Debian package.
QT_LIBRARIES = {
    "libEGL.so.1": "libegl1",
    "libGL.so.1": "libgl1",
    "libX11.so.6": "libx11-6",
    "libdbus-1.so.3": "libdbus-1-3",
    "libfontconfig.so.1": "libfontconfig1",
    "libfreetype.so.6": "libfreetype6",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libxkbcommon.so.0": "libxkbcommon0",
}
SCREEN_LIBRARIES = {
    "libX11-xcb.so.1": "libx11-xcb1",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-shm.so.0": "libxcb-shm0",
    "libxcb-sync.so.1": "libxcb-sync1",
    "libxcb-xfixes.so.0": "libxcb-xfixes0",
    "libxcb-xkb.so.1": "libxcb-xkb1",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
}
WAYLAND_LIBRARIES = {
    "libwayland-client.so.0": "libwayland-client0",
    "libwayland-cursor.so.0": "libwayland-cursor0",
}

# What building for Windows runs, each with its Debian package.
WINE_TOOLS = {
    "wine": "wine",
    "makensis": "nsis",
    "xvfb-run": "xvfb",
    "xauth": "xauth",
    "x86_64-w64-mingw32-ld": "binutils-mingw-w64-x86-64",
}
WINE_FILES = {
    "/usr/lib/wine/wine64": "wine64",
    "/usr/lib/wine/wine": "wine32:i386",  # the installer is a 32-bit program
    "/usr/share/doc/fonts-liberation": "fonts-liberation",
}

# Run inside .venv. It fails unless every pin is installed and Steelyard comes from this checkout.
IS_CURRENT = """
import sys
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from packaging.requirements import Requirement

pins = [Requirement(line) for line in Path(sys.argv[1]).read_text().splitlines() if line.strip()[:1] not in "#"]
assert all(version(pin.name) in pin.specifier for pin in pins if not pin.marker or pin.marker.evaluate())
assert Path(find_spec("steelyard").origin).parents[2].samefile(sys.argv[2])
"""

Command = Sequence[str | Path]


def succeeds(command: Command, quietly: bool = False) -> bool:
    try:
        return subprocess.run(command, capture_output=quietly, check=False).returncode == 0
    except OSError:
        return False


def prepare_environment() -> None:
    if succeeds([PYTHON, "-I", "-c", IS_CURRENT, PINS, ROOT], quietly=True):
        return
    print(f"Setting up {VENV}. The first time takes a few minutes.", flush=True)
    if not succeeds([PYTHON, "-m", "pip", "--version"], quietly=True):
        if not find_spec("ensurepip"):  # Debian and Ubuntu ship it separately
            install_system_packages("Python's venv module", [f"python3.{sys.version_info.minor}-venv"])
        if not succeeds([sys.executable, "-m", "venv", "--clear", VENV]):
            sys.exit(f"Could not create {VENV}. The lines above say why.")
    pip: Command = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if not (succeeds([*pip, "-r", PINS]) and succeeds([*pip, "--no-deps", "--no-build-isolation", "-e", ROOT])):
        sys.exit("Could not install the Python packages. The lines above say why. Run this command again to retry.")


def prepare_qt(libraries: dict[str, str]) -> None:
    missing = [name for name in libraries if not loads(name)] if sys.platform == "linux" else []
    if missing:
        by_content = [f"{name}()(64bit)" for name in missing]
        install_system_packages(", ".join(missing), [libraries[name] for name in missing], by_content)


def loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def install_system_packages(missing: str, debian: Sequence[str], rpm: Sequence[str] = ()) -> None:
    """Install them if that needs no password. Otherwise stop, and print the command."""
    manager = next(filter(shutil.which, ("apt-get", "dnf", "zypper")), None)
    if manager == "apt-get":
        commands = [[manager, "update"], [manager, "install", "-y", "--no-install-recommends", *debian]]
        if any(package.endswith(":i386") for package in debian):
            commands.insert(0, ["dpkg", "--add-architecture", "i386"])
    elif manager and rpm:
        commands = [[manager, "install", "-y", *rpm]]
    else:
        sys.exit(f"This system lacks {missing}. Install with its package manager, then run this command again.")
    is_root = sys.platform != "win32" and os.geteuid() == 0
    if is_root or succeeds(["sudo", "-n", "true"], quietly=True):
        print(f"Installing what this system lacks: {missing}", flush=True)
        prefix = [*([] if is_root else ["sudo", "-n"]), "env", "DEBIAN_FRONTEND=noninteractive"]
        # An update that fails on one source often leaves enough to install from, so only the last result counts.
        outcomes = [succeeds([*prefix, *command]) for command in commands]
        if outcomes[-1]:
            return
    line = " && ".join(shlex.join(["sudo", *command]) for command in commands)
    sys.exit(f"This system lacks {missing}. Run this, then try again:\n\n    {line}\n")


def under_wine(arguments: Command) -> int:
    """Run Python on a screen of its own, once Wine and the tools around it are there."""
    if not shutil.which("apt-get"):
        sys.exit("--windows needs Debian. On Windows itself, leave it out.")
    if not shutil.which("micromamba"):
        sys.exit("--windows needs micromamba, to fetch Python for Windows from conda-forge. Put it on the path.")
    missing = [package for tool, package in WINE_TOOLS.items() if not shutil.which(tool)]
    missing += [package for file, package in WINE_FILES.items() if not Path(file).exists()]
    if missing:
        install_system_packages(", ".join(missing), missing)
    screen = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1920x1080x24"]
    return subprocess.call([*screen, PYTHON, *arguments], cwd=ROOT / "packaging")


def has_screen() -> bool:
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


def start(arguments: list[str]) -> int:
    steelyard: Command = [PYTHON, "-m", "steelyard_app"]
    if has_screen():
        prepare_qt(QT_LIBRARIES | SCREEN_LIBRARIES)
        return subprocess.call([*steelyard, *arguments])
    folder = ROOT / "build" / ("results" if arguments else "example")
    print(f"There is no screen, so the {'project' if arguments else 'example'} runs without the window.\n", flush=True)
    status = subprocess.call([*steelyard, "run", *(arguments or ["--example", "schools"]), "--out", folder])
    if status == 0:
        print(f"\nThe report is {folder / 'report.html'}")
    return status


def test(arguments: list[str]) -> int:
    on_two_cores = ["--numprocesses", "2", "--dist", "worksteal"]
    if arguments[:1] == ["--windows"]:
        return under_wine(["-m", "bundling.wine", *(arguments[1:] or [*on_two_cores, "tests/engine", "tests/app"])])
    prepare_qt(QT_LIBRARIES)
    environment = {**os.environ, "QT_QPA_PLATFORM": "offscreen"}
    return subprocess.call([PYTHON, "-m", "pytest", *(arguments or on_two_cores)], cwd=ROOT, env=environment)


def package(arguments: list[str]) -> int:
    if "--windows" in arguments and os.name != "nt":
        return under_wine(["-m", "bundling", *arguments])
    prepare_qt(QT_LIBRARIES | SCREEN_LIBRARIES | WAYLAND_LIBRARIES)
    if sys.platform == "linux" and not shutil.which("objdump"):  # with which PyInstaller reads libraries
        install_system_packages("objdump", ["binutils"])
    return subprocess.call([PYTHON, "-m", "bundling", *arguments], cwd=ROOT / "packaging")


def codes(arguments: list[str]) -> int:
    return subprocess.call([PYTHON, "-m", "problem_codes", *arguments], cwd=ROOT / "packaging")


def main() -> int:
    commands = {"start": start, "test": test, "package": package, "codes": codes}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "command",
        choices=commands,
        help="open the window, run the tests, build the installers, or rewrite docs/problem-codes.md",
    )
    parser.add_argument(
        "arguments",
        nargs=argparse.REMAINDER,
        help="a project; --windows or pytest's options; or what `package --help` lists",
    )
    options = parser.parse_args()
    try:
        prepare_environment()
        return commands[options.command](options.arguments)
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
