"""A run in a store that is killed between any two writes, or that meets another run."""

import json
import random
import threading
import time
from contextlib import suppress

import pytest

import distbb
from distbb.monitor.watch import follow_directory
from distbb.store.bucket import Bucket
from distbb.store.location import run_directory
from tests.object_store import ObjectStore
from tests.toys import Tree

URI, STALE = "objects://runs/a", b'{"owner": "killed", "time": 0}'


@pytest.fixture
def store(monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr("distbb.store.uploader.RENEW_EVERY", 0.01)
    monkeypatch.setattr("distbb.store.mirrored.RENEW_EVERY", 0.04)
    monkeypatch.setattr("distbb.store.mirrored.LOCK_TIMEOUT", 0.2)
    return ObjectStore().install(monkeypatch)


def left_by_kills(store, run, before_write):
    """What the store holds after each change to it, with a lock that nobody renews."""
    states = []

    def watched(method):
        def call(bucket, name, *arguments):
            before_write(name)
            method(bucket, name, *arguments)
            if (state := store.objects.copy() | {"runs/a/lock": STALE}) not in states:
                states.append(state)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in "write", "delete":
            patch.setattr(Bucket, name, watched(getattr(Bucket, name)))
        run()
    assert states
    return states


def slow_instance(name):
    time.sleep(0.3 * (name == "problem.pickle"))


def test_a_run_that_is_killed_in_a_slow_first_upload_can_be_solved_or_resumed(store):
    problem = Tree(3, sleep=0.01)
    states = left_by_kills(store, lambda: distbb.solve(problem, workers=0, run_dir=URI), slow_instance)
    assert "runs/a/incumbent.json" in store.objects
    first = ["runs/a/manifest.json" in state for state in states].index(True)
    store.objects = states[first]
    assert distbb.resume(URI, workers=0).nodes == problem.size
    store.objects = states[first - 1]
    with pytest.raises(distbb.InputError, match="solve may use it again"):
        distbb.resume(URI, workers=0)
    assert distbb.solve(Tree(1), workers=0, run_dir=URI).nodes == 3


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_after_seeded_delays_faults_and_kills_every_node_counts_once(store, seed):
    def trouble(name):
        time.sleep(rng.choice([0, 0, 0, 0.003]))
        if name != "lock" and rng.random() < 0.05:
            raise OSError("refused")

    def carry_on(**options):
        if "runs/a/manifest.json" in store.objects:
            return distbb.resume(URI, workers=0, **options)
        return distbb.solve(problem, workers=0, run_dir=URI, selection="best-bound", **options)

    def troubled():
        with suppress(distbb.InputError):  # a leftover could not be deleted
            carry_on(node_limit=250, memory_limit="100KB", checkpoint_every=0)

    rng, spilled, problem = random.Random(seed), False, Tree(8, sleep=0.001, padding=1500)
    for _ in range(3):
        states = left_by_kills(store, troubled, trouble)
        spilled |= any("/spill/" in name for state in states for name in state)
        for state in rng.sample(states, min(3, len(states))):
            store.objects = state.copy()
            result = carry_on()
            assert (result.status, result.objective, result.nodes) == ("optimal", 1, problem.size)
        store.objects = rng.choice(states)
    assert spilled


def test_a_batch_is_known_as_one_from_its_first_file_on(store):
    def run():
        (directory := run_directory(URI)).create()
        (directory.path / "solutions").mkdir()
        for name in "batch.json", "solutions/a.json", "rows.jsonl", "table.csv":
            (directory.path / name).touch()
        directory.unlock()

    for state in left_by_kills(store, run, lambda _: None):
        assert "runs/a/batch.json" in state or len(state) == 1
        assert "runs/a/solutions/a.json" in state or "runs/a/rows.jsonl" not in state


def test_a_newer_format_is_stored_before_the_checkpoints_that_have_it(store):
    def run():
        (directory := run_directory(URI)).lock()
        (directory.path / "manifest.json").write_text("newer")
        (directory.path / "checkpoint-2.arrow").touch()
        directory.unlock()

    store.objects = {"runs/a/manifest.json": b"old"}
    for state in left_by_kills(store, run, lambda _: None):
        assert state["runs/a/manifest.json"] == b"newer" or "runs/a/checkpoint-2.arrow" not in state


def test_a_run_that_cannot_write_its_first_checkpoint_leaves_its_place_free(store):
    def refuse(*_):
        raise OSError("full")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("distbb.store.checkpoints.Checkpoints.save", refuse)
        with pytest.raises(distbb.InputError, match="full"):
            distbb.solve(Tree(1), workers=0, run_dir=URI)
    assert distbb.solve(Tree(1), workers=0, run_dir=URI).nodes == 3


def test_a_run_that_is_refused_late_does_not_keep_the_lock(store):
    late = run_directory(URI)
    distbb.solve(Tree(2), workers=0, run_dir=URI, node_limit=1)
    with pytest.raises(distbb.InputError, match="already holds a run"):
        late.create()
    assert distbb.resume(URI, workers=0).nodes == 7


def test_a_view_does_not_offer_to_resume_a_run_that_was_never_saved(store):
    store.objects = {"runs/a/lock": json.dumps({"owner": "killed", "time": time.time()}).encode()}
    with pytest.raises(distbb.InputError, match="solve may use it again"):
        list(follow_directory(run_directory(URI)))


def test_a_view_that_opens_during_the_first_upload_follows_the_run_to_its_result(store):
    def finish(_):
        store.objects = finished

    distbb.solve(Tree(1), workers=0, run_dir=URI)
    finished, lock = store.objects, json.dumps({"owner": "first", "time": time.time() + 60}).encode()
    store.objects = {"runs/a/lock": lock}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("distbb.monitor.watch.time", type("Clock", (), {"sleep": finish}))
        assert list(follow_directory(run_directory(URI)))[-1]["status"] == "optimal"


def test_of_two_runs_that_both_find_the_lock_free_one_is_refused(store, monkeypatch):
    def write(bucket, name, data):
        if bucket not in arrived:
            arrived.append(bucket)
            both.wait()
            time.sleep(0.1 + 0.05 * arrived.index(bucket))
        with one_at_a_time:
            real(bucket, name, data)

    def take(directory):
        try:
            directory.create()
        except distbb.InputError as error:
            refusals.append(str(error))

    real, arrived, refusals, both, one_at_a_time = Bucket.write_small, [], [], threading.Barrier(2), threading.Lock()
    monkeypatch.setattr(Bucket, "write_small", write)
    directories = [run_directory(URI) for _ in range(2)]
    threads = [threading.Thread(target=take, args=(directory,)) for directory in directories]
    for step in threading.Thread.start, threading.Thread.join:
        for thread in threads:
            step(thread)
    for directory in directories:
        directory.unlock()
    assert refusals == [f"{URI}: another run is using this directory"]


def test_a_run_that_wakes_in_an_upload_after_a_takeover_writes_no_further_file(store, monkeypatch, caplog):
    def write(bucket, name, *arguments):
        real(bucket, name, *arguments)
        if name == "spill/1.bin":
            time.sleep(0.1)
            store.objects["runs/a/lock"] = STALE

    def renew(lock):
        """As in a process that was stopped: the renewals are late too."""

    real = Bucket.write
    monkeypatch.setattr(Bucket, "write", write)
    monkeypatch.setattr("distbb.store.uploader.StoreLock._renew", renew)
    (directory := run_directory(URI)).create()
    (directory.path / "spill").mkdir()
    for name in "spill/1.bin", "spill/2.bin", "manifest.json":
        (directory.path / name).touch()
    directory.unlock()
    assert "taken over" in caplog.text
    assert store.objects.keys() == {"runs/a/lock", "runs/a/spill/1.bin"}


def test_a_lost_answer_to_the_locks_deletion_is_not_taken_for_a_takeover(store, caplog):
    def delete(path):
        real(path)
        if path == "runs/a/lock":
            raise OSError("the connection was reset")

    real, store.delete_file = store.delete_file, delete
    distbb.solve(Tree(1), workers=0, run_dir=URI)
    assert "taken over" not in caplog.text
    assert "lacks the end" not in caplog.text
    assert ("runs/a/result.json" in store.objects, "runs/a/lock" in store.objects) == (True, False)
