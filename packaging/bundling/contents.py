"""What goes into the bundle and what stays out. Steelyard's own files are found by rule, so new ones need no entry."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath

from bundling.product import ADDED_FOLDERS, PACKAGES

# Not ssl, which pyarrow imports in order to read any Parquet file.
NETWORK_MODULES = (
    "PySide6.QtNetwork",
    *(f"pyarrow.{name}" for name in ("flight", "_flight", "_s3fs", "_gcsfs", "_azurefs", "_hdfs")),
)
GPL_MODULES = ("readline", "_gdbm", "_dbm")
UNUSED_MODULES = (
    *("_curses", "_pytest", "curses", "hypothesis", "mypy", "odf", "pip", "pkg_resources", "pygments", "pytest"),
    *("rich", "setuptools", "sqlite3", "tkinter", "pydantic.mypy"),
    *("pyarrow._pyarrow_cpp_tests", "pyarrow._substrait", "pyarrow.substrait", "pyarrow.tests"),
    *(f"scipy.{name}" for name in ("cluster", "integrate", "interpolate", "io", "ndimage", "odr", "signal", "stats")),
    *("rdata.tests", "xarray"),
    *("pyqtgraph.examples", "pyqtgraph.jupyter", "pyqtgraph.opengl"),
)
EXCLUDED_MODULES = (*NETWORK_MODULES, *GPL_MODULES, *UNUSED_MODULES)

# Qt's parts are admitted by name, so that a new GPL-only one cannot slip in. All of these are under the LGPL.
QT_PARTS = {
    *("Core", "DBus", "Gui", "OpenGL", "OpenGLWidgets", "PrintSupport", "Svg", "SvgWidgets", "Test", "Widgets"),
    *("WaylandClient", "XcbQpa"),
}
_QT_PART = re.compile(r"(?:^|/)(?:lib)?Qt6?([A-Z]\w*)\.(?:so|dll|abi3|pyd|framework|cp)")
_QT_PLUGIN = re.compile(r"PySide6/(?:Qt/)?plugins/[^/]+/(?:lib)?([^/.]+)")
_QT_PLUGINS = {
    *("qcocoa", "qoffscreen", "qwayland", "qwindows", "qxcb", "qsvg", "qsvgicon", "qico", "qjpeg"),
    *("composeplatforminputcontextplugin", "ibusplatforminputcontextplugin", "qxdgdesktopportal"),
    *("adwaita", "bradient", "xdg-shell"),
}
_FORBIDDEN_FILE = re.compile(r"arrow_(python_)?flight|arrow_s3|(^|/)lib(readline|gdbm)[-.]")
# Windows 10 has these itself. Under Wine they are stand-ins, which must never reach a real system.
_PART_OF_WINDOWS = re.compile(r"(^|/)(api-ms-win-[\w-]+|ucrtbase|icu(uc|dt)\d*|mscms|bcryptprimitives)\.dll$", re.I)
_UNUSED_FILE = re.compile(
    r"^pyarrow/(include|includes|src|tests)/|^pyarrow/.*\.(pxd|pxi|pyx|pyi|lib)$|^PySide6/(Qt/)?translations/"
    r"|^pyarrow/libarrow_python\w*\.so(\.\d+\.\d+\.\d+)?$|opengl32sw\.dll$|\.dist-info/(RECORD|direct_url\.json|sboms/.*)$"
)

# A Linux desktop's own graphics, font and C++ libraries must be the ones in use. Only these travel with the bundle:
# what Python was built against, and the small X11 helpers that many desktops lack.
_CARRIED = re.compile(
    r"lib(python3|bz2|crypto|expat|ffi|lzma|ssl|uuid|xcb-(cursor|icccm|image|keysyms|render-util|util))"
)


def own_modules() -> list[str]:
    paths = (path.relative_to(package.parent) for package in PACKAGES for path in sorted(package.rglob("*.py")))
    return [".".join(path.with_suffix("").parts).removesuffix(".__init__") for path in paths if path.stem != "__main__"]


def own_data() -> Iterator[tuple[str, str]]:
    """Each file that is not code, with its folder in the bundle."""
    for folder, place in ({package: package.name for package in PACKAGES} | ADDED_FOLDERS).items():
        for path in sorted(folder.rglob("*")):
            if path.is_file() and path.suffix not in (".py", ".pyc") and not path.name.startswith("."):
                yield str(path), str(PurePosixPath(place, *path.parent.relative_to(folder).parts))


def is_system_library(source: str) -> bool:
    return source.startswith(("/lib/", "/lib64/", "/usr/lib/", "/usr/lib64/")) and "/python3" not in source


def is_wanted(place: str, source: str) -> bool:
    """Whether to keep a file that PyInstaller found at `source` and would put at `place`."""
    place = Path(place).as_posix()
    if is_system_library(source):
        return bool(_CARRIED.match(place))
    if re.match(r"\w:\\windows\\", source, re.IGNORECASE):
        return False
    if plugin := _QT_PLUGIN.search(place):
        return plugin[1] in _QT_PLUGINS
    return not (_is_forbidden(place) or _UNUSED_FILE.search(place))


def forbidden(modules: Iterable[str], files: Iterable[str]) -> list[str]:
    """Those that must not be shipped: network code, what is under the GPL alone, and parts of Windows."""
    banned = tuple(f"{name}." for name in (*NETWORK_MODULES, *GPL_MODULES))
    found = [name for name in modules if f"{name}.".startswith(banned)]
    for place in files:
        module = re.sub(r"^.*lib-dynload/", "", place).replace("/", ".")
        if _is_forbidden(place) or module.startswith(banned):
            found.append(place)
    return found


def _is_forbidden(place: str) -> bool:
    if plugin := _QT_PLUGIN.search(place):
        return plugin[1] not in _QT_PLUGINS
    part = _QT_PART.search(place)
    return bool(part and part[1] not in QT_PARTS) or bool(
        _FORBIDDEN_FILE.search(place) or _PART_OF_WINDOWS.search(place)
    )
