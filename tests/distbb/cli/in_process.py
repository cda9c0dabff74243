"""`tests.support`'s commands, run in this process, for tests to which a process of their own adds nothing."""

import io
import json
import logging
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from subprocess import CompletedProcess
from unittest.mock import Mock

import pytest

from distbb.batch.one_run import _own_imports
from distbb.cli import main


def cli(*arguments, code=0, cwd="."):
    """An exception that the command does not handle is raised here, and fails the test."""
    log, stdout, stderr = logging.getLogger("distbb"), io.StringIO(), io.StringIO()
    level = log.level
    with pytest.MonkeyPatch.context() as patch, chdir(cwd), redirect_stdout(stdout), redirect_stderr(stderr):
        patch.setattr(sys, "argv", ["distbb", *map(str, arguments)])
        patch.setattr(main, "gc", Mock())
        patch.setattr(log, "handlers", list(log.handlers))
        try:
            with _own_imports(), pytest.raises(SystemExit) as ending:
                main.main()
        finally:
            log.setLevel(level)
    assert ending.value.code == code, stderr.getvalue()
    return CompletedProcess(arguments, code, stdout.getvalue(), stderr.getvalue())


def cli_json(*arguments, **options):
    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    return json.loads(cli(*arguments, "--json", **options).stdout, parse_constant=refuse)


def refusal(*arguments, **options):
    """The message for bad input."""
    done = cli(*arguments, code=2, **options)
    assert "Traceback" not in done.stderr
    assert done.stdout == ""
    return done.stderr
