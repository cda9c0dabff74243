"""The cluster commands against an imitation of a head, of a proxy and of a store."""

import json
import os
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, redirect_stdout
from dataclasses import asdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

import distbb
from distbb import machine
from distbb.runtime.options import Limits
from distbb_cluster import job_queue, messages, results, submission
from distbb_cluster.api import JobsApi
from distbb_cluster.records import Attempt
from tests.distbb.cli import in_process
from tests.object_store import ObjectStore
from tests.support import Family, cli

JOB = {"type": "SUBMISSION", "status": "SUCCEEDED", "entrypoint": "", "submission_id": "a"}
IDS = "job_id", "submission_id"


class Head(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        self.server.seen.append(self.path)
        answers = {"version": {"ray_version": "2.61.0"}, "a": JOB, "logs": {"logs": self.server.logs}, "": [JOB]}
        self.send_response(self.server.code)
        self.end_headers()
        self.wfile.write(json.dumps({} if "other" in self.path else answers.get(self.path.split("/")[-1])).encode())

    def do_CONNECT(self):
        self.server.seen.append(self.path)
        self.send_error(502)

    def do_POST(self):
        self.server.seen.append(self.path)
        self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps({"stopped": True} if "stop" in self.path else dict.fromkeys(IDS, "a")).encode())


@pytest.fixture
def serve(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("RAY_AUTH_TOKEN", "secret")

    def start(code=200):
        server = stack.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), Head))
        server.seen, server.code, server.logs, server.url = [], code, "", f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        stack.callback(server.shutdown)
        return server

    with ExitStack() as stack:
        yield start


@pytest.mark.parametrize("variable", ["http_proxy", "HTTP_PROXY", "all_proxy"])
@pytest.mark.parametrize("host", ["127.0.0.1", "localhost", "LOCALHOST", "127.1"])
def test_a_request_for_this_machine_never_goes_to_a_proxy(serve, monkeypatch, variable, host):
    head, proxy = serve(), serve()
    monkeypatch.setenv(variable, proxy.url)
    assert len(JobsApi(f"http://{host}:{head.server_port}").all()) == 1
    assert proxy.seen == []


def test_a_head_behind_a_proxy_can_be_followed(serve, monkeypatch, capsys):
    def resolve(host, *arguments, **options):
        if host != "127.0.0.1":
            raise socket.gaierror("only the proxy knows it")
        return real(host, *arguments, **options)

    proxy, real = serve(), socket.getaddrinfo
    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    monkeypatch.setenv("http_proxy", proxy.url)
    messages.send("result", 7)
    proxy.logs = capsys.readouterr().err
    assert list(JobsApi("http://head.invalid:8265").stream("a")) == [("result", 7)]
    assert proxy.seen[-1] == "http://head.invalid:8265/api/jobs/a/logs"


@pytest.mark.parametrize("code", [401, 403])
def test_a_refused_token_is_named_as_the_cause(serve, code):
    with pytest.raises(distbb.InputError, match="the token is wrong or missing"):
        JobsApi(serve(code).url)


def test_a_cluster_that_refuses_the_token_is_not_called_down(serve):
    assert "RAY_AUTH_TOKEN" in in_process.refusal("cluster", "status", "--address", serve(403).url)


def test_a_batchs_table_comes_from_a_store_that_lists_no_folders(monkeypatch, tmp_path):
    names = "table.csv", "solutions/a.json", "solutions/.b.json.tmp", "rows.jsonl"
    ObjectStore().install(monkeypatch).objects = {f"runs/a/{name}": name.encode() for name in names}
    results._save(None, Attempt("a", "a", 0.0, store="objects://runs/a/", batch=[]), "", tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == "table.csv"
    assert [path.read_text() for path in (tmp_path / "out-solutions").iterdir()] == ["solutions/a.json"]


def test_the_queue_heeds_a_containers_quota(monkeypatch, tmp_path):
    monkeypatch.setenv("DISTBB_HOME", str(tmp_path))
    (tmp_path / "cpu.max").write_text("50000 100000")
    monkeypatch.setattr(machine, "_control_groups", lambda *_: [tmp_path])

    def on_wait(reason):
        raise TimeoutError(reason)

    with ExitStack() as jobs:
        for number in 1, 2:
            jobs.enter_context(job_queue.turn("a", number, on_wait))
        with pytest.raises(TimeoutError, match="runs 2 at"):
            jobs.enter_context(job_queue.turn("b", 3.0, on_wait))


@pytest.mark.parametrize(
    ("group", "files", "count"),
    [
        ("0::/pod/box", {"pod/cpu.max": "250000 100000", "pod/box/cpu.max": "max 100000"}, 3),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        ("3:cpu,cpuacct:/hidden", {"cpu/cpu.cfs_quota_us": "400000", "cpu/cpu.cfs_period_us": "100000"}, 4),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_the_count_of_cores_heeds_a_control_groups_quota(monkeypatch, tmp_path, group, files, count):
    monkeypatch.setattr("psutil.Process.cpu_affinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    for name, text in {"proc/self/cgroup": group, **{f"sys/fs/cgroup/{k}": v for k, v in files.items()}}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert machine.cores(tmp_path) == count


@pytest.mark.parametrize("variable", ["http_proxy", "HTTP_PROXY", "Http_Proxy", "all_proxy", "ALL_PROXY"])
@pytest.mark.parametrize("exempt", [{}, {"no_proxy": "other.invalid"}, {"NO_PROXY": "other.invalid", "no_proxy": ""}])
def test_no_step_of_a_submission_to_this_machine_goes_to_a_proxy(serve, monkeypatch, tmp_path, variable, exempt):
    head, proxy = serve(), serve()
    for name, value in {variable: proxy.url, **exempt}.items():
        monkeypatch.setenv(name, value)
    (package := tmp_path / "package").mkdir()
    (package / "part").touch()
    api = JobsApi(f"http://127.0.0.1:{head.server_port}")
    api.start("a", {}, {}, [str(package)])
    api.stop("a")
    assert (api.ending("a"), api.messages("a")) == ("succeeded", [])
    assert {"/api/jobs/", "/api/jobs/a/stop"} <= set(head.seen)
    assert proxy.seen == []


@pytest.mark.parametrize("token", ["sec\nret", "sec€ret", os.fsdecode(b"sec\xe9ret")])
def test_a_token_that_no_request_can_carry_is_refused_and_not_shown(serve, monkeypatch, token):
    monkeypatch.setattr(
        "ray.dashboard.modules.dashboard_sdk.get_auth_headers_if_auth_enabled", lambda _: {"Authorization": token}
    )
    with pytest.raises(distbb.InputError, match="the token is wrong or missing") as refused:
        JobsApi(serve().url)
    assert "sec" not in str(refused.value)


@pytest.mark.parametrize("code", [403, 502])
def test_a_proxy_that_may_have_refused_is_named_without_its_password(serve, monkeypatch, code):
    proxy = serve(code)
    monkeypatch.setattr("distbb_cluster.api._is_this_machine", lambda _: False)
    monkeypatch.setenv("http_proxy", proxy.url.replace("//", "//user:hidden@"))
    with pytest.raises(distbb.InputError, match=f"through the proxy 127.0.0.1:{proxy.server_port}") as refused:
        JobsApi(serve().url)
    assert "hidden" not in str(refused.value)


def test_a_server_that_is_no_dashboard_is_bad_input(serve):
    with pytest.raises(distbb.InputError, match="not a Ray dashboard"):
        JobsApi(f"{serve().url}/other")


@pytest.mark.parametrize("error", [BrokenPipeError(), distbb.InputError("standard output: cannot be written")])
def test_a_result_is_saved_although_it_cannot_be_printed(tmp_path, error):
    def refuse(_):
        raise error

    attempt = Attempt("a", "a", 0.0, state="succeeded")
    jobs = SimpleNamespace(
        latest=lambda _: (attempt, False), stored=lambda _: attempt, stored_result=lambda _: {"json": "7", "text": "7"}
    )
    with redirect_stdout(SimpleNamespace(write=refuse)), pytest.raises(type(error)):
        results.deliver(jobs, "a", False, tmp_path / "out.json")
    assert (tmp_path / "out.json").read_text() == "7\n"


def test_a_table_that_the_store_lacks_is_not_blamed_on_the_output(monkeypatch, tmp_path):
    ObjectStore().install(monkeypatch).objects = {"runs/a/batch.json": b""}
    with pytest.raises(distbb.InputError, match="job 'a' has stored no table"):
        results._save(None, Attempt("a", "a", 0.0, store="objects://runs/a", batch=[]), "", tmp_path / "out.csv")


def test_a_killed_job_leaves_the_queue_although_its_forked_child_lives(monkeypatch, tmp_path):
    program = """if True:
        import os, sys
        from distbb_cluster import job_queue

        with job_queue.turn("a", 1.0, print):
            if not os.fork():
                print(flush=True)
                sys.stdin.read()
            os._exit(0)
    """
    monkeypatch.setenv("DISTBB_HOME", str(tmp_path))
    monkeypatch.setenv(job_queue.LIMIT_VARIABLE, "1")
    with subprocess.Popen([sys.executable, "-c", program], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as killed:
        assert killed.stdout.readline()
        killed.wait()
        with job_queue.turn("b", 2.0, pytest.fail):
            assert len(list((tmp_path / "line").iterdir())) == 1


@pytest.mark.timeout(300)
@pytest.mark.long
def test_a_cluster_on_this_machine_sends_nothing_through_a_proxy(serve, tmp_path):
    proxy = serve()
    variables = dict.fromkeys(("http_proxy", "https_proxy", "grpc_proxy"), proxy.url)
    variables |= {"no_grpc_proxy": "other.invalid", "DISTBB_HOME": str(tmp_path / "home")}
    shell = {"env": Family().env | variables, "cwd": tmp_path}
    cli("generate", "order-acceptance", "-o", "a.json", **shell)
    cli("cluster", "up", "--cpus", 1, **shell)
    try:
        cli("submit", "a.json", "-o", "result.json", **shell)
        assert json.loads((tmp_path / "result.json").read_text())["status"] == "optimal"
    finally:
        cli("cluster", "down", **shell)
    (tmp_path / "slow.py").write_text("import time, distbb\nwith distbb.local_ray(1):\n    time.sleep(12)\n")
    subprocess.run([sys.executable, "slow.py"], check=True, **shell)  # long enough for Ray to send its metrics
    assert proxy.seen == []


def test_submit_hands_every_limit_to_the_job(monkeypatch):
    sent, limits = [], dict.fromkeys(asdict(Limits()), 7)
    monkeypatch.setattr(submission, "resume", lambda address, name, options, cpus: sent.append(options) or name)
    in_process.cli("submit", "--resume", "a", "--workers=2", *submission.flags(**limits))
    assert sent == [{"workers": 2, "gap": None, "checkpoint_every": 30, "memory_limit": None, **limits}]
