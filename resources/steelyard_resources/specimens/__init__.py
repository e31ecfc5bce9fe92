"""One made-up table in each format that the program reads but does not write, for the self-test."""

from pathlib import Path

WEIGHTS = [1.25, 20.5, 1234.0625]
COLUMNS: dict[str, list[str] | list[float]] = {"ID": ["007", "123456789012345678", "9"], "W": WEIGHTS}

FILES = {
    title: Path(__file__).with_name(f"specimen.{ending}")
    for title, ending in {
        "Excel 97-2003": "xls",
        "Excel binary": "xlsb",
        "OpenDocument": "ods",
        "SPSS compressed": "zsav",
        "SPSS portable": "por",
        "SAS": "sas7bdat",
        "SAS transport": "xpt",
        "R": "rds",
        "R workspace": "rdata",
    }.items()
}
