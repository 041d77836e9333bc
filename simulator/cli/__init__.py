"""The `gridbid` command: each subcommand is a thin call of the Python API.

A command's module imports the API inside its function, so that `--help` answers at once.
"""

import atexit
import gc
import io
import logging
import pkgutil
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from markets.errors import InputError
from simulator.cli.output import NoAnswer
from simulator.cli.reading import with_file_options

__all__ = ["main"]

_COMMANDS = (
    "run",
    "new",
    "check",
    "report",
    "clear",
    "inspect",
    "compare",
    "market_power",
    "sweep",
    "explore",
)
_WITHOUT_FILES = ("new", "report")
_GROUPS = {
    "solve": "Solve one optimisation problem from a file.",
    "import": "Convert another simulator's input into a scenario.",
}


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command. Exits with 2 on bad input, and with 1 where there is no answer."""
    if arguments is None:
        _own_the_process()
    warnings = logging.StreamHandler()
    warnings.setFormatter(logging.Formatter("warning: %(message)s"))
    logging.root.addHandler(warnings)
    try:
        _application()(arguments, prog_name="gridbid")
    except (InputError, NoAnswer) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"error: {place}{error.strerror or error}", file=sys.stderr)
        sys.exit(2)
    finally:
        logging.root.removeHandler(warnings)
    sys.exit(0)


def _own_the_process() -> None:
    # By default the collector sweeps the imported libraries again and again, at the start and at
    # the exit, which takes most of a second.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    # Users' names may not fit the encoding of a terminal or a pipe.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _application() -> typer.Typer:
    app = _group("Simulate coupled day-ahead electricity markets.")
    app.callback()(_options)
    for name in _COMMANDS:
        command = import_module(f"{__name__}.{name}").command
        reads_files = name not in _WITHOUT_FILES
        app.command(name.replace("_", "-"))(with_file_options(command) if reads_files else command)
    for name, summary in _GROUPS.items():
        package = import_module(f"{__name__}.{'importers' if name == 'import' else name}")
        group = _group(summary)
        for _, member, _ in pkgutil.iter_modules(package.__path__):
            module = import_module(f"{package.__name__}.{member}")
            if hasattr(module, "command"):
                group.command(member.replace("_", "-"))(with_file_options(module.command))
        app.add_typer(group, name=name)
    return app


def _group(summary: str) -> typer.Typer:
    return typer.Typer(
        help=summary,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"gridbid {version('gridbid')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    pass
