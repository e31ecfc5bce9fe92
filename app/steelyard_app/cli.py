"""The `steelyard` command. Without a subcommand it opens the window."""

import argparse
import sys
from collections.abc import Sequence

from steelyard.problems import Refusal
from steelyard.version import __version__
from steelyard_app.commands import run, self_test, simulate, window
from steelyard_app.system import faults, message_box
from steelyard_app.system.console import complain, show_problems

COMMANDS = {"run": run, "simulate": simulate, "self-test": self_test}
"""Each module has SUMMARY, `configure(parser)` and `execute(options)`, and loads the engine only in `execute`."""

REFUSED, FAULT, INTERRUPTED = 1, 70, 130


def main() -> int:
    if getattr(sys, "frozen", False):
        import multiprocessing

        multiprocessing.freeze_support()  # the process that writes a large file starts here too
    arguments = sys.argv[1:]
    opens_window = not arguments or arguments[0] not in COMMANDS
    if opens_window and message_box.lacks_console():  # a command may run unattended, so it never waits for a click
        return message_box.instead_of_console(lambda: dispatch(arguments))
    return dispatch(arguments)


def dispatch(arguments: Sequence[str]) -> int:
    if arguments and arguments[0] in COMMANDS:
        command = COMMANDS[arguments[0]]
        parser = argparse.ArgumentParser(f"steelyard {arguments[0]}", description=command.SUMMARY)
        arguments = arguments[1:]
    else:
        command, parser = window, _main_parser()
    command.configure(parser)
    options = parser.parse_args(arguments)
    try:
        return int(command.execute(options))
    except Refusal as refused:
        show_problems(refused.problems)
        return REFUSED
    except KeyboardInterrupt:
        complain("Stopped.")
        return INTERRUPTED
    except MemoryError:
        complain("Error: There is not enough memory. Close other programs, or use fewer rows or targets.")
        return REFUSED
    except Exception as error:
        complain("Error: Steelyard met a fault of its own. Please report it with these lines, which hold no data:")
        for line in faults.details(error).splitlines():
            complain(f"  {line}")
        return FAULT


def _main_parser() -> argparse.ArgumentParser:
    listing = "\n".join(f"  {name:<12}{command.SUMMARY}" for name, command in COMMANDS.items())
    parser = argparse.ArgumentParser(
        "steelyard",
        usage="steelyard [PROJECT]\n       steelyard COMMAND ...",
        description=window.SUMMARY,
        epilog=f"commands (each has its own --help):\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"Steelyard {__version__}")
    return parser
