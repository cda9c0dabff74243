"""The `distbb` command: its subcommands and its exit codes."""

import gc
import logging
import sys
from importlib.metadata import entry_points

import typer

from ..errors import InputError, SearchError
from .batch import batch
from .check import check
from .instances import decompose, export, generate
from .kinds import compile, problems
from .solve import resume, solve
from .streams import guard_streams
from .views import report, watch

BAD_INPUT, FAILED = 2, 1
_COLLECT_AFTER = 100_000  # at Python's default, the imports of numba and SciPy set off many collections


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Distributed branch-and-bound.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for command in solve, resume, batch, check, generate, export, decompose, problems, compile, watch, report:
        app.command()(command)
    for entry in entry_points(group="distbb.commands"):
        app.add_typer(entry.load())
    return app


def main() -> None:
    guard_streams()
    notices = logging.StreamHandler()
    # On a terminal, a notice first clears the progress line.
    notices.setFormatter(logging.Formatter("\x1b[K" * sys.stderr.isatty() + "%(message)s"))
    logging.getLogger("distbb").addHandler(notices)
    logging.getLogger("distbb").setLevel(logging.INFO)
    gc.set_threshold(_COLLECT_AFTER)
    try:
        build_app()(prog_name="distbb")
    except (InputError, SearchError) as error:
        print(f"distbb: error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
    finally:
        gc.freeze()  # or the exit would walk through all of numba's objects, several times
