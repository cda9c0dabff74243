"""A run directory at a URI, in a store that fails when a test says so."""

import random
import shutil
import threading

import pytest

import distbb
from distbb.store.bucket import Bucket, without_secrets
from distbb.store.location import run_directory
from tests.support import wait_until

DEPTH = 13
NODES = 2 ** (DEPTH + 1) - 1


class Tree(distbb.Problem):
    def root(self):
        return 0, b""

    def expand(self, state, context):
        context.offer(100)
        return [distbb.Child(state[0], (state[0] + 1, context.rng.bytes(100))) for _ in range(2 * (state[0] < DEPTH))]

    def objective(self, solution):
        return solution


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setattr("distbb.store.uploader.RENEW_EVERY", 0.02)
    monkeypatch.setattr("distbb.store.uploader.TIMEOUT", 1.0)
    monkeypatch.setattr("distbb.store.mirrored.LOCK_TIMEOUT", 1.0)


@pytest.mark.long
def test_after_every_write_and_deletion_the_store_resumes_to_the_same_count(tmp_path, monkeypatch):
    store, copies, copying, rng = tmp_path / "store", [], threading.RLock(), random.Random(0)

    def watched(method):
        def call(self, name, *arguments):
            with copying:
                if (store / "manifest.json").exists() and rng.random() < 0.1:
                    raise OSError("refused")
                method(self, name, *arguments)
                if name.startswith(("checkpoint", "spill")) and (store / "manifest.json").exists():
                    copies.append(shutil.copytree(store, tmp_path / str(len(copies))))

        return call

    with monkeypatch.context() as patch:
        for name in "write", "delete":
            patch.setattr(Bucket, name, watched(getattr(Bucket, name)))
        options = {"workers": 0, "selection": "best-bound", "memory_limit": "100KB", "checkpoint_every": 0}
        distbb.solve(Tree(), run_dir=f"file://{store}", node_limit=1, **options)
        del options["selection"]
        for _ in range(3):
            try:
                distbb.resume(f"file://{store}", node_limit=2500, **options)
            except distbb.InputError:  # the store refused the lock
                continue
    assert any(list(copy.glob("spill/*")) for copy in copies)
    for copy in [*rng.sample(copies, min(12, len(copies))), store]:
        assert distbb.resume(copy, workers=0).nodes == NODES
        assert not list(copy.glob("spill/*.tmp"))


def test_a_store_that_hangs_costs_the_search_nothing_and_the_result_is_kept_here(tmp_path, monkeypatch, caplog):
    uri, released, write = f"file://{tmp_path}/run", threading.Event(), Bucket.write
    distbb.solve(Tree(), workers=0, run_dir=uri, node_limit=10)

    def hang(self, name, *arguments):
        if name != "lock":
            released.wait()
            raise OSError("gone")
        write(self, name, *arguments)

    monkeypatch.setattr(Bucket, "write", hang)
    try:
        assert distbb.resume(uri, workers=0).nodes == NODES
    finally:
        released.set()
    kept = caplog.text.rpartition("All of it is in ")[2].strip().rstrip(".")
    assert distbb.resume(kept, workers=0, node_limit=0).status == "optimal"
    assert distbb.resume(tmp_path / "run", workers=0, node_limit=0).nodes == 10
    shutil.rmtree(kept)


def test_two_runs_never_write_to_one_place(tmp_path, caplog):
    uri = f"file://{tmp_path}/run"
    distbb.solve(Tree(), workers=0, run_dir=uri, node_limit=1)
    with pytest.raises(distbb.InputError, match="already holds a run"):
        distbb.solve(Tree(), workers=0, run_dir=uri)
    (holder := run_directory(uri)).lock()
    with pytest.raises(distbb.InputError, match="another run is using"):
        distbb.resume(uri, workers=0)

    def take_over():
        (tmp_path / "run/lock").write_text('{"owner": "other", "time": 0}')
        return "taken over" in caplog.text

    wait_until(take_over)
    (holder.path / "late").touch()
    holder.unlock()
    assert not (tmp_path / "run/late").exists()
    shutil.rmtree(holder.path)


@pytest.mark.parametrize(
    ("uri", "cause"), [("nothing://a", "cannot be used"), ("s3:/a/b", "two slashes"), ("file://{}", "new or empty")]
)
def test_a_place_that_will_not_do_is_refused(tmp_path, uri, cause):
    (tmp_path / "precious").touch()
    with pytest.raises(distbb.InputError, match=cause):
        distbb.solve(Tree(), workers=0, run_dir=uri.format(tmp_path))
    assert [path.name for path in tmp_path.iterdir()] == ["precious"]


def test_a_password_in_a_uri_is_never_shown():
    assert without_secrets("s3://key:se/cret@bucket/a?region=b") == "s3://bucket/a?region=b"
    assert without_secrets("abfs://container@account/a") == "abfs://container@account/a"
