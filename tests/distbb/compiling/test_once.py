"""A kind is compiled once per machine, off the clock, and whatever becomes of the process that asked."""

import json
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest

from tests.distbb.compiling.toy_kind import ToyKind
from tests.support import DISTBB, cli, refusal, wait_until

SOLVE = "solve", "toy.json", "--workers", "0"


@pytest.fixture
def toy(tmp_path):
    toy = ToyKind(tmp_path)
    yield toy
    toy.hold.unlink(missing_ok=True)


def start(toy, *command):
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **toy.options)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == "zombie"
    except psutil.NoSuchProcess:
        return True


@pytest.mark.long
def test_a_solve_and_a_resume_share_one_compilation_which_is_on_neither_clock(toy):
    cli(*SOLVE, "--node-limit", "0", "--run-dir", "run", **toy.options)
    earlier = json.loads((toy.home / "run/result.json").read_text())["seconds"]
    shutil.rmtree(toy.cache)
    toy.hold.touch()
    began = time.monotonic()
    solving = start(toy, *DISTBB, *SOLVE, "--json")
    assert solving.stderr.readline().startswith("Compiling the kernels of toy.")
    solving_paused = resuming_began = time.monotonic()
    resuming = start(toy, *DISTBB, "resume", "run", "--workers", "0", "--json")
    assert resuming.stderr.readline().startswith("Waiting for another process")
    resuming_paused = time.monotonic()
    time.sleep(1)
    released = time.monotonic()
    toy.hold.unlink()
    for process, lead in (solving, solving_paused - began), (resuming, earlier + resuming_paused - resuming_began):
        output, notices = process.communicate()
        assert process.returncode == 0, notices
        result = json.loads(output)
        assert (result["status"], "Compiling" in notices) == ("optimal", False)
        assert result["seconds"] <= lead + time.monotonic() - released
    assert len(toy.compilers()) == 2


@pytest.mark.long
def test_ctrl_c_ends_the_compiler_and_an_edit_to_a_called_kernel_is_noticed(toy):
    toy.hold.touch()
    process = start(toy, *DISTBB, "compile", "toy")
    (compiler,) = wait_until(toy.compilers)
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in process.communicate()[1]
    wait_until(lambda: has_ended(compiler))
    toy.hold.unlink()
    assert cli("compile", "toy", **toy.options).stdout == "toy: ready\n"
    warm = cli(*SOLVE, "--json", **toy.options)
    assert (json.loads(warm.stdout)["objective"], "ompiling" in warm.stderr) == (1, False)

    inner = toy.home / "toy/inner.py"
    inner.write_text(inner.read_text().replace("return 1", "return 22"))
    # This problem is made from its class, so it is left to `solve` to see that the kernels are compiled.
    script = "import distbb, toy.outer; print(distbb.solve(toy.outer.Toy(), workers=0).objective)"
    output, notices = start(toy, sys.executable, "-c", script).communicate()
    assert (output, notices.partition(".")[0]) == ("22.0\n", "Compiling the kernels of toy")
    assert len(list(toy.cache.glob("*/*/"))) == 1  # the old kernels are gone


@pytest.mark.long
def test_actors_on_a_cold_machine_compile_once_off_the_clock_and_though_their_search_ends(toy):
    script = """
import os, shutil, signal, threading, time, distbb
from pathlib import Path

def interrupt():
    while len(Path("compilers").read_text().split()) < 2:
        time.sleep(0.02)
    os.kill(os.getpid(), signal.SIGINT)

def release_once_the_clock_stands(progress):
    ticks.append((time.monotonic(), progress.seconds))
    if any(ticks[-1][0] - then > 1 and progress.seconds - seconds < 0.5 for then, seconds in ticks):
        Path("hold").unlink(missing_ok=True)

problem, ticks = distbb.load("toy.json"), []
shutil.rmtree("cache")
Path("hold").touch()
with distbb.local_ray(cpus=2):
    threading.Thread(target=interrupt, daemon=True).start()
    print(distbb.solve(problem, workers=2).stop_reason)
    began = time.monotonic()
    result = distbb.solve(problem, workers=2, time_limit=60, progress=release_once_the_clock_stands)
    print(result.status, result.seconds < time.monotonic() - began - 0.5)
"""
    output, notices = start(toy, sys.executable, "-c", script).communicate()
    assert {"interrupted", "optimal True"} <= set(output.splitlines()), output + notices
    assert "Waiting for another process, which is compiling the kernels of toy" in notices
    assert len(toy.compilers()) == 2


def test_an_unknown_kind_is_refused_before_any_is_compiled(toy):
    assert "did you mean 'ccumrp'" in refusal("compile", "toy", "ccump", **toy.options)
    assert toy.compilers() == []
