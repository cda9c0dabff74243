"""A cluster on this machine that outlives the command that started it. Run as a module, this is its head."""

import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import asdict, dataclass
from pathlib import Path

import psutil
from filelock import FileLock

import distbb

from .records import HOME_VARIABLE, home

_DEFAULT_PORT = 8265
_MAX_TEMP_PATH = 70  # the dashboard adds 32 bytes for a socket, whose path may have 103 on macOS
_METRICS = "prom_metrics_service_discovery.json"


@dataclass(frozen=True)
class LocalCluster:
    pid: int
    born: float
    """The head's creation time, which tells it from a later process with the same id."""
    address: str
    jobs_address: str
    metrics: str = ""
    """The file in which Ray lists its metrics endpoints, for Prometheus."""

    def head(self) -> psutil.Process | None:
        try:
            process = psutil.Process(self.pid)
            return process if _born(process) == self.born and process.status() != psutil.STATUS_ZOMBIE else None
        except psutil.Error:
            return None


def find() -> LocalCluster | None:
    """The cluster that `start` started, if it is still up."""
    try:
        cluster = LocalCluster(**json.loads((home() / "cluster.json").read_text()))
    except (OSError, ValueError, TypeError):
        return None
    return cluster if cluster.head() else None


def has_died() -> bool:
    """Whether a cluster ended without `stop`."""
    return (home() / "cluster.json").exists() and find() is None


def start(cpus: int | None, port: int | None) -> None:
    arguments = json.dumps([cpus, _free_port(port)])
    log = home() / "cluster.log"
    environment = {**os.environ, HOME_VARIABLE: str(home())}  # jobs run under a private HOME
    if len(os.fsencode(tempfile.gettempdir())) > _MAX_TEMP_PATH:
        environment["TMPDIR"] = "/tmp"
    try:
        home().mkdir(parents=True, exist_ok=True)
        with log.open("ab") as output:
            head = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, arguments],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                cwd=home(),
                env=environment,
                start_new_session=True,
            )
    except OSError as error:
        raise distbb.InputError(f"{home()}: cannot be written: {error.strerror}; set {HOME_VARIABLE}") from None
    while find() is None:
        if head.poll() is not None:
            raise distbb.SearchError(f"the cluster did not start; see {log}")
        time.sleep(0.1)


def stop(cluster: LocalCluster) -> None:
    """End the head, which ends all that it started and nothing else."""
    if (head := cluster.head()) is not None:
        head.terminate()
    deadline = time.monotonic() + 30
    while (head := cluster.head()) is not None:
        if time.monotonic() > deadline:
            head.kill()
        time.sleep(0.1)


def forget() -> None:
    (home() / "cluster.json").unlink(missing_ok=True)


def _born(process: psutil.Process) -> float:
    """Counted from boot, so that setting the clock does not change it."""
    return round(process.create_time() - psutil.boot_time(), 1)


def _free_port(wanted: int | None) -> int:
    for port in (_DEFAULT_PORT, 0) if wanted is None else (wanted,):
        try:
            with socket.create_server(("127.0.0.1", port)) as probe:
                return int(probe.getsockname()[1])
        except OSError:
            continue
    raise distbb.InputError(f"--port {wanted}: the port is in use")


def _serve(cpus: int | None, port: int) -> None:
    stopping = threading.Event()
    with FileLock(home() / "cluster.lock", blocking=False), distbb.local_ray(cpus, dashboard_port=port) as address:
        signal.signal(signal.SIGTERM, lambda *_: stopping.set())
        import ray

        temp = Path(ray.nodes()[0]["RayletSocketName"]).parents[2]  # TEMP/SESSION/sockets/raylet
        born, dashboard = _born(psutil.Process()), f"http://127.0.0.1:{port}"
        cluster = LocalCluster(os.getpid(), born, address, dashboard, str(temp / _METRICS))
        (home() / "cluster.json").write_text(json.dumps(asdict(cluster)))
        stopping.wait()


if __name__ == "__main__":
    _serve(*json.loads(sys.argv[1]))
