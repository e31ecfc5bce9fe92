import configparser
import json
import re
import shutil
import subprocess
import sys
import zipfile
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import typst
from PySide6.QtGui import QImage

from bundling import components, contents, icons, linux, loose_modules, receipts, windows

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's tools and links")


@pytest.fixture
def bundle(tmp_path):
    """A stand-in with the layout of the real one."""
    folder = tmp_path / "Enquête 2000" / "steelyard"
    for name in ("steelyard", "steelyard.exe", "components.txt", "_internal/a/b.dll", "licences/Qt/Qt.txt"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(name)
    return folder


def test_a_new_module_or_data_file_is_bundled_without_being_listed(tmp_path, monkeypatch):
    for name in ("own/__init__.py", "own/steps/new.py", "own/examples/new.sav", "own/__pycache__/old.pyc"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    monkeypatch.setattr(contents, "PACKAGES", [tmp_path / "own"])
    data = {f"{folder}/{Path(source).name}" for source, folder in contents.own_data()}
    assert contents.own_modules() == ["own", "own.steps.new"]
    assert {name for name in data if name.startswith("own")} == {"own/examples/new.sav"}
    assert {f"steelyard_resources/manual_pages/{name}" for name in ("files.md", "images/targets.png")} <= data


@pytest.mark.parametrize(
    "place",
    [
        "PySide6/QtNetwork.abi3.so",
        "PySide6/QtNetwork.pyd",
        "PySide6/Qt6Network.dll",
        "PySide6/Qt/lib/QtNetwork.framework/Versions/A/QtNetwork",
        "PySide6/Qt/lib/libQt6WaylandCompositor.so.6",
        "PySide6/Qt/plugins/platforminputcontexts/libqtvirtualkeyboardplugin.so",
        "PySide6/plugins/tls/qschannelbackend.dll",
        "pyarrow/arrow_flight.dll",
        "libreadline.so.8",
    ],
)
def test_network_and_gpl_only_libraries_are_dropped_and_would_fail_the_build(place):
    assert not contents.is_wanted(place, f"/venv/{place}")
    assert contents.forbidden([], [place]) == [place]


@pytest.mark.parametrize(
    "place",
    [
        "PySide6/Qt6Widgets.dll",
        "PySide6/plugins/platforms/qwindows.dll",
        "PySide6/Qt/plugins/platforms/libqcocoa.dylib",
        "pyarrow/libarrow_python.so.2600",
    ],
)
def test_what_each_system_needs_is_kept(place):
    assert contents.is_wanted(place, f"/venv/{place}")
    assert contents.forbidden([], [place]) == []


def test_a_forbidden_module_is_found_as_code_or_as_an_extension():
    extension = "python3.11/lib-dynload/readline.cpython-311-x86_64-linux-gnu.so"
    found = contents.forbidden(["pyarrow.csv", "pyarrow.flight"], [extension])
    assert found == ["pyarrow.flight", extension]


def test_the_notices_cover_the_bundled_libraries_and_no_others(tmp_path, monkeypatch):
    monkeypatch.setattr(components, "NOTICES", tmp_path)
    monkeypatch.setattr(components, "COMPONENTS", tmp_path / "components.txt")
    components.write_notices([np.__file__])
    listed = dict(line.split()[:2] for line in (tmp_path / "components.txt").read_text().splitlines()[2:])
    assert set(listed) == {"numpy", "pyinstaller", "Python", "Qt"}
    assert listed["numpy"] == np.__version__
    assert "NumPy Developers" in (tmp_path / "licences/numpy/LICENSE.txt").read_text(encoding="utf-8")
    assert "LESSER GENERAL PUBLIC" in (tmp_path / "licences/Qt/LGPL-3.0.txt").read_text()


@pytest.mark.parametrize("name", ["icon.png", "icon.ico", "icon.icns"])
def test_each_icon_reads_back_as_the_drawing(qapp, tmp_path, name):
    icons.write_icon(tmp_path / name)
    image = QImage(str(tmp_path / name))
    assert image.pixelColor(image.width() // 2, image.height() * 7 // 8).name() == "#2160c4"


@pytest.mark.skipif(not shutil.which("makensis"), reason="NSIS is not installed")
def test_the_windows_installer_compiles_without_a_warning(qapp, bundle, tmp_path):
    icons.write_icon(tmp_path / "icon.ico")
    setup = windows.setup_program(bundle, tmp_path / "icon.ico", tmp_path / "steelyard-setup.exe").read_bytes()
    assert setup.startswith(b"MZ")
    assert b"requireAdministrator" not in setup


def test_the_portable_zip_unpacks_to_one_folder(bundle, tmp_path):
    with zipfile.ZipFile(windows.portable_zip(bundle, tmp_path / "steelyard-1.2.3.zip")) as archive:
        assert archive.filename.endswith("steelyard-1.2.3.zip")
        assert {name.split("/")[0] for name in archive.namelist()} == {"steelyard"}
        assert archive.read("steelyard/_internal/a/b.dll") == b"_internal/a/b.dll"


@on_linux
def test_the_menu_entry_names_a_program_an_icon_and_a_file_type_that_are_installed(qapp, bundle, tmp_path):
    tree = tmp_path / "tree"
    linux.lay_out(tree, bundle)
    menu = configparser.ConfigParser(interpolation=None)
    menu.read(tree / "usr/share/applications/steelyard.desktop")
    entry = menu["Desktop Entry"]
    assert (tree / (tree / "usr/bin" / entry["Exec"].split()[0]).readlink().relative_to("/")).is_file()
    assert (tree / f"usr/share/icons/hicolor/48x48/apps/{entry['Icon']}.png").is_file()
    assert entry["MimeType"].rstrip(";") in (tree / "usr/share/mime/packages/steelyard.xml").read_text()


@on_linux
def test_sha256sum_accepts_a_download_until_it_changes(bundle):
    receipts.write_receipts(bundle / "steelyard.exe", bundle / "components.txt")
    check = ["sha256sum", "--check", "steelyard.exe.sha256"]
    assert subprocess.call(check, cwd=bundle) == 0
    (bundle / "steelyard.exe").write_text("damaged")
    assert subprocess.call(check, cwd=bundle) == 1


def test_the_notices_cover_what_is_compiled_into_typst():
    found = {component.name: component for component in components.find([typst.__file__])}
    texts = {text.name for text in found["typst"].texts}
    assert {"LICENSE", "Typst.txt", "OFL-1.1.txt", "typst-py.cyclonedx.json"} <= texts


@pytest.mark.parametrize("place", ["ucrtbase.dll", "api-ms-win-crt-math-l1-1-0.dll", "PySide6/icuuc.dll", "MSCMS.dll"])
def test_what_only_fills_wines_gaps_is_dropped_and_would_fail_the_build(place):
    assert not contents.is_wanted(place, f"C:\\py\\{place}")
    assert contents.forbidden([], [place]) == [place]


def test_nothing_is_taken_from_windows_own_folder():
    assert not contents.is_wanted("dwrite.dll", "C:\\windows\\system32\\dwrite.dll")
    assert contents.is_wanted("libssl-3-x64.dll", "C:\\py\\Library\\bin\\libssl-3-x64.dll")


def test_the_notices_cover_the_bundled_libraries_that_python_is_built_on(tmp_path, monkeypatch):
    for name, library in (("openssl", "Library/bin/libssl.dll"), ("tk", "Library/bin/tk.dll")):
        folder = tmp_path / "parts" / name
        (folder / "texts").mkdir(parents=True)
        (folder / "texts" / "LICENSE").write_text(name)
        record = {"name": name, "version": "3.6", "license": "Apache-2.0", "files": [library]}
        (folder / "record.json").write_text(json.dumps(record))
    monkeypatch.setattr(sys, "base_prefix", str(tmp_path))
    found = {one.name: one for one in components.find([str(tmp_path / "Library/bin/libssl.dll")])}
    assert "tk" not in found
    assert [text.read_text() for text in found["openssl"].texts] == ["openssl"]


@on_linux
@pytest.mark.skipif(not shutil.which("makensis"), reason="NSIS is not installed")
def test_the_signing_command_gets_the_programs_the_uninstaller_and_the_installer(qapp, bundle, tmp_path):
    icons.write_icon(tmp_path / "icon.ico")
    signer = tmp_path / "sign it"
    signer.write_text(f'#!/bin/sh\necho "$1" >> {tmp_path}/signed\nprintf signature >> "$1"\n')
    signer.chmod(0o755)
    installer, archive = windows.downloads(bundle, tmp_path / "icon.ico", tmp_path / "steelyard-1.2.3", f"'{signer}'")
    assert len((tmp_path / "signed").read_text().splitlines()) == 3
    assert installer.read_bytes().endswith(b"signature")
    with zipfile.ZipFile(archive) as packed:
        assert packed.read("steelyard/steelyard.exe").endswith(b"signature")


def test_loose_modules_can_be_imported_and_name_no_folder_of_the_build(tmp_path, monkeypatch):
    (tmp_path / "__init__.py").write_text("def where(): return where.__code__.co_filename")
    monkeypatch.setattr(loose_modules, "BUILD", tmp_path)
    modules = [("outer", "-", "PYMODULE"), ("outer.inner", str(tmp_path / "__init__.py"), "PYMODULE")]
    ((place, _, _),) = loose_modules.as_files(modules)
    assert loose_modules.names_of([Path(place).as_posix()]) == {"outer.inner"}
    monkeypatch.syspath_prepend(tmp_path / "modules")
    assert Path(import_module("outer.inner").where()) == Path("outer/inner/__init__.py")


def test_the_parts_of_scipy_in_use_need_none_that_is_left_out():
    sources = (path.read_text(encoding="utf-8") for package in contents.PACKAGES for path in package.rglob("*.py"))
    imports = {line for text in sources for line in re.findall(r"^ *((?:from|import) scipy.*)", text, re.MULTILINE)}
    left_out = [name for name in contents.UNUSED_MODULES if name.startswith("scipy.")]
    calls = ["linprog([1], bounds=[(0, 1)])", "brentq(lambda x: x, -1, 1)", "KDTree([[0], [1]]).query([0])"]
    code = [f"import sys; sys.modules.update(dict.fromkeys({left_out}))", *imports, *calls]
    assert subprocess.call([sys.executable, "-c", "\n".join(code)]) == 0
