"""The `distbb` command: its subcommands and its exit codes."""

import sys

import typer

from ..errors import InputError, SearchError
from . import check, generate, problems, solve

BAD_INPUT, FAILED = 2, 1


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Distributed branch-and-bound.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for command in (solve.solve, check.check, generate.generate, problems.problems):
        app.command()(command)
    return app


def main() -> None:
    try:
        build_app()(prog_name="distbb")
    except (InputError, SearchError) as error:
        print(f"distbb: error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
