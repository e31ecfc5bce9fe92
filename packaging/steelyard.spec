# PyInstaller's recipe. `python3 packaging/dev.py package` runs it; bundling/contents.py decides what goes in.
import sys
from pathlib import Path

from PyInstaller.utils.hooks import copy_metadata

sys.path.insert(0, SPECPATH)
from bundling import components, contents, loose_modules, product

analysis = Analysis(
    [str(product.PACKAGING / "bundling" / "entry.py")],
    pathex=[str(package.parent) for package in product.PACKAGES],
    hiddenimports=contents.own_modules(),
    # The self-test's record reads each library's version from its metadata.
    datas=[*contents.own_data(), *(entry for name in product.LIBRARIES for entry in copy_metadata(name))],
    excludes=list(contents.EXCLUDED_MODULES),
    # python-docx finds its templates by way of docx/parts/.., so that folder must exist on disk.
    module_collection_mode={"docx.parts": "pyz+py"},
)
files = [entry for entry in analysis.binaries + analysis.datas if contents.is_wanted(*entry[:2])]
# A link goes with the file that it points to.
places = {Path(place) for place, _, _ in files}
files = [
    (place, source, kind)
    for place, source, kind in files
    if kind != "SYMLINK" or len(Path(place).parts) > 1 or Path(source) in places
]
components.write_notices([source for _, source, kind in analysis.pure + files if source and kind != "SYMLINK"])
if product.SYSTEM == "windows":
    files += loose_modules.as_files(analysis.pure)
modules = PYZ([] if product.SYSTEM == "windows" else analysis.pure)


def program(name, description, console):
    version = None
    if product.SYSTEM == "windows":
        from bundling.version_resource import version_resource

        version = version_resource(name, description)
    return EXE(
        modules,
        analysis.scripts,
        exclude_binaries=True,
        name=name,
        console=console,
        upx=False,
        version=version,
        icon=None if product.SYSTEM == "linux" else str(product.ICON),
    )


programs = [program("steelyard", "Steelyard command line", console=product.SYSTEM != "macos")]
if product.SYSTEM == "windows":  # where a program either has a console or has none
    programs.append(program("steelyard-window", "Steelyard", console=False))

if product.SYSTEM == "macos":  # an app is sealed as it is made, so the notices cannot be added afterwards
    files += Tree(str(product.NOTICES))
    BUNDLE(
        COLLECT(*programs, files, name="steelyard", upx=False),
        name=product.BUNDLE.name,
        icon=str(product.ICON),
        version=product.VERSION,
        bundle_identifier="steelyard",
        info_plist={
            "NSHighResolutionCapable": True,
            "LSBackgroundOnly": False,
            "CFBundleDocumentTypes": [
                {
                    "CFBundleTypeName": "Steelyard project",
                    "CFBundleTypeExtensions": ["steelyard"],
                    "CFBundleTypeRole": "Editor",
                }
            ],
        },
    )
else:
    COLLECT(*programs, files, name=product.BUNDLE.name, upx=False)
