"""The arguments of a command that takes a project and fills a folder."""

import argparse
from pathlib import Path

from steelyard_resources.examples import EXAMPLES

_EXAMPLES = {example.name: example.project for example in EXAMPLES}


def configure(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("project", nargs="?", type=Path, metavar="PROJECT", help="the project file")
    source.add_argument("--example", choices=_EXAMPLES, help="run an example that comes with the program instead")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")


def project_path(options: argparse.Namespace) -> Path:
    path: Path = options.project or _EXAMPLES[options.example]
    return path
