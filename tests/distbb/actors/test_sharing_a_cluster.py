"""Searches divide a cluster's CPUs, and give back those that they cannot use."""

import pickle
import random
import subprocess
import time
from pathlib import Path

import pytest

import distbb
from distbb import machine
from distbb.actors.share import fair_shares
from distbb.runtime.demand import PATIENCE, WorkerDemand
from tests.gated_tree import NODES, gated_tree
from tests.support import DISTBB, status_of, wait_until


def test_shares_are_those_of_dealing_one_cpu_at_a_time():
    rng = random.Random(0)
    for _ in range(2000):
        cpus, wants = rng.randrange(30), [rng.choice([0, 1, 2, 7, 10**9]) for _ in range(rng.randrange(7))]
        dealt = [0] * len(wants)
        for _ in range(cpus):
            if hungry := [index for index, want in enumerate(wants) if dealt[index] < want]:
                dealt[min(hungry, key=dealt.__getitem__)] += 1
        assert fair_shares(cpus, wants) == dealt


def test_the_demand_follows_the_tree_and_idle_work_counts_for_one_worker():
    demand = WorkerDemand()
    for worker in range(8):
        demand.join(worker, 0.0)
    assert demand.wanted(1.0, 1, uses_help=False) is None
    demand.note_work(0, later := PATIENCE + 5)
    for worker in range(1, 8):
        demand.note_idle_work(worker, later)
    assert demand.wanted(later, 1, uses_help=False) == 2
    assert demand.longest_idle(range(8))[-2:] == [0, 1]
    assert [demand.wanted(later + step, size, False) for step, size in enumerate([50, 1], 1)] == [50, 50]


def test_a_map_that_uses_all_its_helpers_gets_more_until_some_stay_idle():
    demand = WorkerDemand()
    for worker in range(4):
        demand.join(worker, 0.0)
        demand.note_work(worker, PATIENCE)
    assert demand.wanted(PATIENCE + 1, 1, uses_help=True) == 8
    for worker in range(3):
        demand.note_work(worker, 2 * PATIENCE)
    assert demand.wanted(2 * PATIENCE + 1, 1, uses_help=True) == 3
    demand.forget(3)
    assert demand.wanted(2 * PATIENCE + 2, 1, uses_help=True) == 3


class Chain(distbb.Problem):
    def __init__(self, gate):
        self.gate = gate

    def root(self):
        return None

    def expand(self, state, context):
        time.sleep(0.05)
        context.offer(1)
        return [distbb.Child(0, None)] * self.gate.exists()

    def objective(self, solution):
        return solution


@pytest.mark.long
def test_a_narrow_search_gives_back_all_but_one_worker(local_ray, tmp_path, monkeypatch):
    monkeypatch.setattr("distbb.runtime.demand.PATIENCE", 3.0)
    (gate := tmp_path / "gate").touch()
    counts = []

    def note(progress):
        counts.append(progress.workers)
        if max(counts) > 1 and progress.workers == 1:
            gate.unlink(missing_ok=True)

    assert distbb.solve(Chain(gate), workers=3, progress=note, time_limit=90).status == "optimal"


@pytest.mark.long
def test_a_second_search_gets_half_and_the_first_takes_it_back_and_counts_each_node_once(local_ray, tmp_path):
    model, gate = gated_tree(tmp_path)
    first, second = tmp_path / "first", tmp_path / "second"
    command = [*DISTBB, "solve", *model, f"--address={local_ray}", "--json", "--run-dir"]
    with subprocess.Popen([*command, first], stdout=subprocess.PIPE, text=True) as long:
        try:
            wait_until(lambda: status_of(first)["workers"] == 4)
            with subprocess.Popen([*command, second]) as short:
                try:
                    wait_until(lambda: status_of(first)["workers"] == status_of(second)["workers"] == 2)
                finally:
                    short.terminate()
            wait_until(lambda: status_of(first)["workers"] > 2)
        finally:
            gate.unlink()
        assert f'"nodes": {NODES},' in long.stdout.read()


@pytest.mark.parametrize(
    ("groups", "file"),
    [("0::/pod/box", "pod/memory.max"), ("5:cpu:/\n4:memory:/job", "memory/job/memory.limit_in_bytes")],
)
def test_a_control_groups_limit_counts_as_the_machines_memory(tmp_path, groups, file):
    for name, text in {
        "proc/self/cgroup": groups,
        f"sys/fs/cgroup/{file}": "5000\n",
        "sys/fs/cgroup/memory.max": "max",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert (machine.memory(tmp_path), machine.memory(tmp_path / "none") > 5000) == (5000, True)


def test_a_data_file_arrives_as_it_was_sent(tmp_path):
    (tmp_path / "tables/inner").mkdir(parents=True)
    (file := tmp_path / "tables/inner/a.csv").write_text("sent")
    sent = pickle.dumps([distbb.DataFile(file), distbb.DataFile(tmp_path / "tables")])
    assert list(map(Path, pickle.loads(sent))) == [file, tmp_path / "tables"]
    file.write_text("changed")
    lone, folder = map(Path, pickle.loads(sent))
    assert (lone.name, lone.read_text(), (folder / "inner/a.csv").read_text()) == ("a.csv", "sent", "sent")
    with pytest.raises(distbb.InputError, match="no such file"):
        distbb.DataFile(tmp_path / "missing")
