"""Runs distbb in processes of its own."""

import json
import os
import subprocess
import sys
import textwrap
import time
import uuid
from pathlib import Path

import psutil

ROOT = Path(__file__).parent.parent
DISTBB = [sys.executable, "-m", "distbb"]


def cli(*arguments, code=0, **options):
    done = subprocess.run([*DISTBB, *map(str, arguments)], capture_output=True, text=True, **options)
    assert code in (None, done.returncode), done.stderr
    return done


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


def run_script(folder, code, env=None):
    """Run `code` as `__main__`, and return its standard output."""
    script = folder / "script.py"
    script.write_text(textwrap.dedent(code))
    env = {**(env or os.environ), "PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, cwd=folder, env=env)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return outcome


class Family:
    """Finds every process that descends from one started with `env`, even an orphan."""

    def __init__(self):
        self.mark = uuid.uuid4().hex
        # Without SPT_NOENV, Ray's workers overwrite their environment when they set their titles.
        self.env = {**os.environ, "FAMILY": self.mark, "SPT_NOENV": "1", "PYTHONPATH": str(ROOT)}

    def alive(self):
        processes = psutil.process_iter(["environ", "status"])
        return [
            process
            for process in processes
            if (process.info["environ"] or {}).get("FAMILY") == self.mark and process.info["status"] != "zombie"
        ]


def status_of(run):
    """The run's status.json, or a stand-in until there is one."""
    try:
        return json.loads((run / "status.json").read_text())
    except FileNotFoundError:
        return {"nodes": 0, "workers": 0}
