"""The list of bundled components and their licence texts, both worked out from the files that are really bundled."""

import json
import platform
import re
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from bundling.contents import is_system_library
from bundling.product import COMPONENTS, NOTICES, PACKAGING, PYTHON_PARTS, RELEASE

_TEXTS = PACKAGING / "licences"
_QT_TEXTS = (_TEXTS / "Qt.txt", _TEXTS / "LGPL-3.0.txt", _TEXTS / "GPL-3.0.txt")
_QT_WHEELS = ("pyside6_essentials", "shiboken6")  # which hold no licence text
_TYPST_TEXTS = (_TEXTS / "Typst.txt", _TEXTS / "OFL-1.1.txt")
_LICENCE_FILE = re.compile(r"licen[cs]e|copying|notice", re.IGNORECASE)
_SEE_TEXT = "see its text"


@dataclass(frozen=True)
class Component:
    name: str
    version: str
    licence: str
    texts: tuple[Path, ...]


def write_notices(sources: Iterable[str]) -> None:
    """Write components.txt and licences/ for a bundle made from these files."""
    components = sorted(find(list(sources)), key=lambda component: component.name.lower())
    if lacking := [component.name for component in components if not component.texts]:
        sys.exit(f"There is no licence text for {', '.join(lacking)}. Add it in {Path(__file__).name}.")
    shutil.rmtree(NOTICES, ignore_errors=True)
    for component in components:
        for text in component.texts:
            copy = NOTICES / "licences" / component.name / _short_name(text)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(text, copy)
    lines = [f"{component.name:<24} {component.version:<24} {component.licence}" for component in components]
    heading = f"Components of {RELEASE}. Their licence texts are in the folder licences.\n"
    COMPONENTS.write_text("\n".join([heading, *lines, ""]), encoding="utf-8")


def find(sources: list[str]) -> Iterator[Component]:
    homes = (Path(sysconfig.get_path("stdlib")), Path(sys.base_prefix))
    texts = [home / "LICENSE.txt" for home in homes if (home / "LICENSE.txt").exists()]
    yield Component("Python", platform.python_version(), "PSF-2.0", tuple(texts[:1]))
    yield Component("Qt", _qt_version(), "LGPL-3.0-only", _QT_TEXTS)
    if icu := re.search(r"libicuuc\.so\.(\d+)", " ".join(sources)):
        yield Component("ICU", icu[1], _SEE_TEXT, (_TEXTS / "ICU.txt",))
    paths = {Path(source) for source in sources}
    yield from _wheels(paths)
    yield from _parts_of_python(Path(sys.base_prefix), paths)
    yield from {_system_package(source) for source in sources if is_system_library(source)}


def _qt_version() -> str:
    from PySide6.QtCore import qVersion

    return str(qVersion())


def _wheels(sources: set[Path]) -> Iterator[Component]:
    for wheel in metadata.distributions(path=list({sysconfig.get_path("purelib"), sysconfig.get_path("platlib")})):
        files = {file: Path(str(file.locate())) for file in wheel.files or ()}
        # PyInstaller's own code is in the bundle as the program that starts Python.
        if wheel.name == "steelyard" or (wheel.name != "pyinstaller" and sources.isdisjoint(files.values())):
            continue
        if wheel.name.lower().replace("-", "_") in _QT_WHEELS:
            yield Component(wheel.name, wheel.version, "LGPL-3.0-only", _QT_TEXTS)
        else:
            texts = [path for file, path in files.items() if _is_licence(file.as_posix())]
            if wheel.name == "typst":  # whose own text leaves out the libraries and fonts compiled into it
                texts += [*_TYPST_TEXTS, *(path for file, path in files.items() if "sboms" in file.parts)]
            yield Component(wheel.name, wheel.version, _licence_name(wheel), tuple(texts))


def _parts_of_python(home: Path, sources: set[Path]) -> Iterator[Component]:
    """The libraries that Python for Windows is built on, such as OpenSSL and Microsoft's runtime."""
    for path in home.glob(f"{PYTHON_PARTS}/*/record.json"):
        record = json.loads(path.read_text(encoding="utf-8"))
        if any(home / file in sources for file in record["files"]):
            texts = tuple(text for text in sorted((path.parent / "texts").rglob("*")) if text.is_file())
            yield Component(record["name"], record["version"], record["license"], texts)


def _is_licence(place: str) -> bool:
    return bool(_LICENCE_FILE.search(place)) and not place.endswith((".py", ".pyc", ".pyi"))


def _licence_name(wheel: metadata.Distribution) -> str:
    names = [*wheel.metadata.get_all("License-Expression", []), *wheel.metadata.get_all("License", [])]
    classes = [line.split(" :: ")[-1] for line in wheel.metadata.get_all("Classifier", []) if "License ::" in line]
    return next((name for name in names + classes if "\n" not in name), _SEE_TEXT)


def _system_package(library: str) -> Component:
    """Debian lists a library under /lib or under /usr/lib, whichever of the two it was found in."""
    pattern = "*" + library.removeprefix("/usr")
    name = subprocess.check_output(["dpkg-query", "--search", pattern], text=True).split(": ")[0]
    version = subprocess.check_output(["dpkg-query", "--show", "--showformat=${Version}", name], text=True)
    name = name.partition(":")[0]
    copyright_ = Path("/usr/share/doc", name, "copyright")
    if not copyright_.exists():
        return Component(name, version, _SEE_TEXT, ())
    cited = set(re.findall(r"/usr/share/common-licenses/[\w.-]*\w", copyright_.read_text(encoding="utf-8")))
    return Component(name, version, _SEE_TEXT, (copyright_, *filter(Path.is_file, map(Path, sorted(cited)))))


def _short_name(text: Path) -> str:
    """Flat, for Windows' limit on paths, and still distinct among the texts of one wheel."""
    inside = re.search(r"(?:\.dist-info(?:/licenses)?|-packages(?!.*\.dist-info))/(.*)", text.as_posix())
    return inside[1].replace("/", "-") if inside else text.name
