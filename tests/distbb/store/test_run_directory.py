"""The run directory's promises."""

import fcntl
import json
import multiprocessing
import resource
import signal

import pandas as pd
import pyarrow.feather
import pytest

import distbb
from distbb.files.writing import open_atomically
from distbb.runtime.options import Options
from distbb.search.nodes import pack
from distbb.store.checkpoints import Checkpoints
from distbb.store.directory import RunDirectory
from distbb.store.spill import SpillStore
from tests.distbb.cli.in_process import cli, refusal
from tests.toys import Scripted, Subset, Tree


@pytest.fixture
def run(tmp_path):
    return tmp_path / "run"


@pytest.fixture
def instance(tmp_path):
    path = tmp_path / "instance.txt"
    cli("generate", "gap", "--set", "agents=3", "--set", "jobs=10", "-o", path)
    return path


def checkpoints(run):
    return sorted(run.glob("checkpoint-*.arrow"))


def spoil(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


def test_it_holds_the_result_the_incumbent_two_checkpoints_and_telemetry(run):
    result = distbb.solve(Tree(8), workers=0, run_dir=run, node_limit=300, checkpoint_every=0)
    assert result.run_dir == str(run)
    assert json.loads((run / "manifest.json").read_text())["format"] == 3
    assert json.loads((run / "result.json").read_text())["nodes"] == 300
    assert json.loads((run / "incumbent.json").read_text())["solution"] == result.solution
    _, newest = checkpoints(run)
    open_nodes = pd.read_parquet(run / "telemetry/search")["open_nodes"].iloc[-1]
    assert sum(pyarrow.feather.read_table(newest)["size"].to_pylist()) == open_nodes > 0
    assert pd.read_parquet(run / "telemetry/workers")["nodes"].sum() == 300


def test_the_incumbent_is_on_disk_before_the_node_that_found_it_returns(run):
    def offer_and_look(context):
        context.offer(1.5)
        context.offer(json.loads((run / "incumbent.json").read_text())["objective"] - 0.25)

    assert distbb.solve(Scripted(offer_and_look), workers=0, run_dir=run).objective == 1.25


def test_limits_count_from_each_call_and_nodes_add_up(run):
    distbb.solve(Tree(8), workers=0, run_dir=run, node_limit=100, selection="depth-first")
    assert [distbb.resume(run, workers=0, node_limit=300).nodes for _ in range(3)] == [400, 511, 511]
    assert pd.read_parquet(run / "telemetry/search")["seconds"].is_monotonic_increasing


def test_a_tighter_gap_recovers_what_a_loose_one_discarded(run):
    problem = Subset(0, 14, prunes_itself=True)
    assert distbb.solve(problem, workers=0, run_dir=run, gap=0.5).objective < problem.brute_force()
    assert distbb.resume(run, workers=0).gap > 0
    result = distbb.resume(run, workers=0, gap=0)
    assert result.objective == result.bound == problem.brute_force()


def test_a_directory_is_never_shared_or_overwritten(run, tmp_path):
    def intrude(progress):
        with pytest.raises(distbb.InputError, match="another run is using"):
            distbb.resume(run)
        intrusions.append(progress)

    intrusions = []
    distbb.solve(Tree(2), workers=0, run_dir=run, progress=intrude)
    assert intrusions
    with pytest.raises(distbb.InputError, match="already holds a run"):
        distbb.solve(Tree(3), workers=0, run_dir=run)
    with pytest.raises(distbb.InputError, match="new or empty"):
        distbb.solve(Tree(3), workers=0, run_dir=tmp_path)
    assert distbb.resume(run).nodes == 7


@pytest.mark.parametrize(("owner", "step"), [(Checkpoints, "save"), (RunDirectory, "write_manifest")])
def test_a_run_that_ended_before_its_manifest_leaves_a_folder_that_solve_takes(run, monkeypatch, owner, step):
    def fail(*_):
        (run / ".draft.tmp").touch()
        raise OSError("No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(owner, step, fail)
        with pytest.raises(distbb.InputError, match="No space left"):
            distbb.solve(Tree(5), workers=0, run_dir=run)
    with pytest.raises(distbb.InputError, match="ended before it was first saved; solve may use it again"):
        distbb.resume(run)
    distbb.solve(Tree(3), workers=0, run_dir=run, node_limit=2)
    assert distbb.resume(run, workers=0).nodes == 15


@pytest.mark.parametrize(
    "names", [["instance.json"], ["lock", "instance.json", "notes.txt"], ["lock", "incumbent.json"]]
)
def test_a_folder_with_anything_worth_keeping_is_left_alone(run, names):
    run.mkdir()
    for name in names:
        (run / name).touch()
    with pytest.raises(distbb.InputError, match="new or empty"):
        distbb.solve(Tree(3), workers=0, run_dir=run)
    assert {path.name for path in run.iterdir()} == set(names)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_process_that_the_user_forks_does_not_keep_the_lock(run):
    pools = []

    def fork(progress):
        if not pools:
            pools.append(multiprocessing.get_context("fork").Pool(1))
            assert pools[0].apply(abs, [-1]) == 1
            assert RunDirectory(run).is_running()

    try:
        distbb.solve(Tree(3), workers=0, run_dir=run, node_limit=2, progress=fork)
        assert distbb.resume(run, workers=0).nodes == 15
    finally:
        pools[0].terminate()


def test_a_changed_instance_or_a_newer_format_is_refused_by_name(run, instance):
    cli("solve", instance, "--kind", "gap", "--node-limit", 0, "--run-dir", run)
    instance.write_text(instance.read_text() + "1")
    assert f"{instance}: the instance has changed" in refusal("resume", run)
    instance.unlink()
    spoil(run / "instance.json")
    assert "instance.json: the instance is missing or has changed" in refusal("resume", run)
    manifest = json.loads((run / "manifest.json").read_text())
    (run / "manifest.json").write_text(json.dumps({**manifest, "format": 4}))
    assert "format 4, newer than format 3" in refusal("resume", run)
    assert "not a run directory" in refusal("resume", run / "nowhere")


def test_a_damaged_checkpoint_falls_back_to_the_previous_one_and_says_so(run, caplog):
    distbb.solve(Tree(8), workers=0, run_dir=run, node_limit=200)
    spoil(checkpoints(run)[-1])
    spoil(run / "incumbent.json")
    spoil(next(run.glob("telemetry/search/*")))
    assert distbb.resume(run, workers=0).nodes == 511
    assert "Falling back to the previous checkpoint" in caplog.text
    for path in checkpoints(run):
        spoil(path)
    with pytest.raises(distbb.InputError, match="checkpoint is damaged"):
        distbb.resume(run)


def test_damaged_spill_counts_as_a_damaged_checkpoint(run, caplog):
    distbb.solve(Tree(11, padding=100), workers=0, run_dir=run, node_limit=1500, memory_limit=20_000)
    for path in (run / "spill").iterdir():
        path.write_bytes(b"")
    assert distbb.resume(run, workers=0).nodes == 4095
    assert "spilled nodes are damaged" in caplog.text


def test_a_run_of_a_kind_holds_no_code_and_refuses_any(run, instance):
    distbb.solve(distbb.load(instance, "gap"), workers=0, run_dir=run, node_limit=1)
    assert not (run / "problem.pickle").exists()
    store = Checkpoints(run, SpillStore(lambda: run))
    state = store.load(plain_only=True).state
    for _ in range(2):
        store.save(state, [pack([(0.0, 0, 0.0, 0, Tree(1))])], 0.0)
    with pytest.raises(distbb.InputError, match="holds pickled code"):
        distbb.resume(run)


def test_a_disk_that_refuses_leaves_the_last_checkpoint_whole_and_the_search_going(run, caplog):
    problem = Tree(12, padding=300)
    distbb.solve(problem, workers=0, run_dir=run, node_limit=20)
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, limits[1]))  # writes past this size fail, as on a full disk
    try:
        assert distbb.resume(run, workers=0, node_limit=3000, memory_limit="300kB").nodes == 3020
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert "Cannot write a checkpoint" in caplog.text
    assert "Cannot spill" in caplog.text
    assert distbb.resume(run, workers=0).nodes == problem.size
    assert "Falling back" not in caplog.text


def test_spilling_does_not_change_the_order_of_the_search(caplog):
    def order(memory_limit):
        class Logged(Subset):
            def expand(self, state, context):
                seen.append(state.tobytes())
                return super().expand(state, context)

        seen = []
        distbb.solve(Logged(7, 22), workers=0, selection="best-bound", memory_limit=memory_limit)
        return seen

    caplog.set_level("DEBUG", "distbb")
    assert order(2000) == order(None) != []
    assert "Spilled" in caplog.text


def test_a_run_that_an_exception_ended_resumes(run, tmp_path):
    def fail_once(context):
        if not (tmp_path / "failed").exists():
            (tmp_path / "failed").touch()
            raise OSError("the licence server is down")
        context.offer(1)

    with pytest.raises(OSError, match="licence"):
        distbb.solve(Scripted(fail_once), workers=0, run_dir=run)
    assert distbb.resume(run, workers=0).objective == 1


@pytest.mark.parametrize("limit", ["much", "-1GB", 0, "1,5GB", "2Gbit"])
def test_a_memory_limit_must_be_a_size(limit):
    with pytest.raises(distbb.InputError, match="memory_limit: should be a size"):
        distbb.solve(Tree(1), memory_limit=limit)


@pytest.mark.parametrize(
    ("limit", "size"), [("500MB", 5e8), (" 1.5 g ", 1.5e9), ("2Gi", 2**31), ("1KiB", 1024), ("5.GB", 5e9), ("7", 7)]
)
def test_a_size_may_be_written_in_several_ways(limit, size):
    assert Options(memory_limit=limit).memory_bytes == size


def test_the_lock_of_an_earlier_release_keeps_a_run_out(run):
    distbb.solve(Tree(3), workers=0, run_dir=run, node_limit=1)
    with (run / "lock").open("ab") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        assert "another run is using" in refusal("resume", run)
        assert "another run is using" in refusal("submit", "--resume", run)


def test_a_write_that_fails_leaves_the_file_as_it_was_and_no_draft(tmp_path):
    (tmp_path / "file").write_text("old")
    with pytest.raises(TypeError), open_atomically(tmp_path / "file") as file:
        file.writelines([b"new", None])
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"file": "old"}
