"""The Debian package and the portable archive."""

import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

from bundling.freeze import binaries
from bundling.icons import write_icon
from bundling.product import BUILD, BUNDLE, DIST, DRAWING, PACKAGING, RELEASE, SUMMARY, VERSION

_HOME = "opt/steelyard"
_DESKTOP_FILES = {
    "usr/share/applications/steelyard.desktop": PACKAGING / "linux" / "steelyard.desktop",
    "usr/share/mime/packages/steelyard.xml": PACKAGING / "linux" / "steelyard.xml",
    "usr/share/icons/hicolor/scalable/apps/steelyard.svg": DRAWING,
}


def installers() -> Iterator[Path]:
    yield debian_package()
    yield archive()


def archive() -> Path:
    path = DIST / f"{RELEASE}.tar.xz"
    options = ["--owner=0", "--group=0", "--mode=u+rw,go=rX", "--sort=name", "--use-compress-program=xz -T0"]
    subprocess.run(["tar", "--create", *options, "--file", path, "-C", BUNDLE.parent, BUNDLE.name], check=True)
    return path


def debian_package() -> Path:
    tree = BUILD / "debian" / "steelyard"
    shutil.rmtree(tree, ignore_errors=True)
    lay_out(tree, BUNDLE)
    architecture = subprocess.check_output(["dpkg", "--print-architecture"], text=True).strip()
    (tree / "DEBIAN").mkdir()
    size = sum(file.lstat().st_size for file in tree.rglob("*"))
    fields = {
        "Package": "steelyard",
        "Version": VERSION,
        "Architecture": architecture,
        "Maintainer": "The Steelyard project",
        "Installed-Size": size // 1024,
        "Depends": f"{_libraries_needed(tree)}, fonts-dejavu-core | fonts-liberation | fonts-noto-core",
        "Section": "science",
        "Priority": "optional",
        "Description": f"{SUMMARY}\n Weights a sample to a population frame or totals. It works offline.",
    }
    control = "".join(f"{name}: {value}\n" for name, value in fields.items())
    (tree / "DEBIAN" / "control").write_text(control, encoding="utf-8")
    subprocess.run(["chmod", "-R", "u+rw,go=rX", tree], check=True)
    path = DIST / f"steelyard_{VERSION}_{architecture}.deb"
    subprocess.run(["dpkg-deb", "--root-owner-group", "-Zxz", "--build", tree, path], check=True)
    return path


def lay_out(tree: Path, bundle: Path) -> None:
    """The files as they are installed. The system's own triggers refresh the menu, icons and file types."""
    shutil.copytree(bundle, tree / _HOME, symlinks=True)
    for place, source in _DESKTOP_FILES.items():
        shutil.copyfile(source, _room_for(tree / place))
    for size in (48, 256):
        write_icon(tree / f"usr/share/icons/hicolor/{size}x{size}/apps/steelyard.png", size)
    _room_for(tree / "usr/bin/steelyard").symlink_to(f"/{_HOME}/steelyard")
    for name in ("components.txt", "licences"):
        _room_for(tree / "usr/share/doc/steelyard" / name).symlink_to(f"/{_HOME}/{name}")


def _room_for(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def _libraries_needed(tree: Path) -> str:
    """The Debian packages, with versions, of the libraries that the bundle takes from the system."""
    (tree.parent / "control").write_text("Source: steelyard\n\nPackage: steelyard\nArchitecture: any\n")
    files = [file for file in binaries(tree / _HOME) if not file.is_symlink()]
    folders = sorted({f"-l{file.parent}" for file in files})
    # An offline workstation cannot fetch a package, so none is asked for that the bundle carries itself.
    carried = [f"-x{component.name}" for component in (tree / _HOME / "licences").iterdir()]
    command = ["dpkg-shlibdeps", "-O", "--warnings=0", "--ignore-missing-info", *folders, *carried]
    answer = subprocess.check_output([*command, *files, tree / _HOME / "steelyard"], cwd=BUILD, text=True)
    return answer.strip().removeprefix("shlibs:Depends=")
