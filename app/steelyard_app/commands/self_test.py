"""`steelyard self-test [--record FILE]`."""

import argparse
import io
import os
import sys
from pathlib import Path

from steelyard.files import replacing
from steelyard_app.system.console import IN_UTF8, say

SUMMARY = "Check this installation: known answers, file formats, the report and the window."


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--record", type=Path, metavar="FILE", help="write what is printed to this text file too")


def execute(options: argparse.Namespace) -> int:
    from steelyard_app.selftest.record import Record
    from steelyard_app.selftest.suite import perform

    if os.environ.get(IN_UTF8) and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    record = Record(say)
    perform(record)
    if options.record:
        with replacing(options.record.absolute()) as draft:
            draft.write_text(record.text, encoding="utf-8")
    return 0 if record.passed else 1
