"""What Windows shows under a program's Properties, and what allow-lists and inventories read."""

from PyInstaller.utils.win32 import versioninfo

from bundling.product import VERSION

_ENGLISH, _UNICODE = 0x0409, 1200


def version_resource(program: str, description: str) -> versioninfo.VSVersionInfo:
    numbers = (*map(int, VERSION.split(".")), 0)
    texts = {
        "CompanyName": "The Steelyard project",
        "FileDescription": description,
        "FileVersion": VERSION,
        "InternalName": program,
        "LegalCopyright": "The Steelyard project",
        "OriginalFilename": f"{program}.exe",
        "ProductName": "Steelyard",
        "ProductVersion": VERSION,
    }
    table = versioninfo.StringTable(
        f"{_ENGLISH:04X}{_UNICODE:04X}", [versioninfo.StringStruct(*text) for text in texts.items()]
    )
    languages = versioninfo.VarFileInfo([versioninfo.VarStruct("Translation", [_ENGLISH, _UNICODE])])
    return versioninfo.VSVersionInfo(
        versioninfo.FixedFileInfo(numbers, numbers), [versioninfo.StringFileInfo([table]), languages]
    )
