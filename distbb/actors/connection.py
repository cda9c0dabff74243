"""Connects this process to Ray: the caller's own, a cluster at an address, or one started here."""

import ipaddress
import json
import logging
import os
import select
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from urllib.parse import urlsplit

from .. import machine
from ..errors import InputError, SearchError
from ..files.writing import encodable
from .loopback import LOOPBACK, daemon_environment, ensure_token, proxy_exemptions, ray_settings

_MAX_TEMP_PATH = 24  # Ray's socket paths add about 80 characters, and must stay within 107


class Cancelled(Exception):
    """The search ended before Ray was up."""


class _Shared:
    """Ray allows one connection per process, so searches that overlap in time share it."""

    lock = threading.Lock()
    users = 0
    stack = ExitStack()
    early_host: subprocess.Popen[bytes] | None = None


@contextmanager
def connect(address: str | None, cpus: int | None, cancelled: threading.Event) -> Iterator[None]:
    """Have Ray connected inside the block. A Ray that was connected before stays as it was."""
    with _Shared.lock:
        if not _Shared.users and not is_connected():
            address = address or os.environ.get("RAY_ADDRESS")
            _Shared.stack.enter_context(_join(address) if address else _start(cpus, None, cancelled))
        _Shared.users += 1
    try:
        yield
    finally:
        with _Shared.lock:
            _Shared.users -= 1
            if not _Shared.users:
                _Shared.stack.close()


@contextmanager
def local_ray(cpus: int | None = None, *, dashboard_port: int | None = None) -> Iterator[str]:
    """Keep a Ray running on this machine, on loopback only, for all the searches inside the block.

    Yields its address. With `dashboard_port` it also serves Ray's dashboard and Jobs API there.
    """
    if is_connected():
        raise InputError("local_ray: this process is already connected to Ray")
    with _start(cpus, dashboard_port, threading.Event()) as address:
        yield address


@contextmanager
def head_start(address: str | None, cpus: int | None) -> Iterator[None]:
    """Bring up the Ray that a search in this block will need, while this process still loads its libraries."""
    with _host(cpus, None, ensure_token()) if cpus and starts_here(address) else nullcontext() as _Shared.early_host:
        try:
            yield
        finally:
            _Shared.early_host = None


def starts_here(address: str | None) -> bool:
    """Whether `connect` will have to start a Ray on this machine."""
    return not (address or os.environ.get("RAY_ADDRESS") or is_connected())


def is_connected() -> bool:
    if "ray" not in sys.modules:
        return False
    import ray

    return bool(ray.is_initialized())


def _driver_settings() -> dict[str, str]:
    return {
        # Ray's handler would print a C++ stack trace for the SIGTERM that distbb answers with a checkpoint.
        "RAY_DISABLE_FAILURE_SIGNAL_HANDLER": "1",
        # Leaving a dead raylet, Ray ends this process unless the one named here lives, or its parent is not process 1.
        "RAY_RAYLET_PID": str(os.getpid()),
        "no_grpc_proxy": proxy_exemptions()["no_grpc_proxy"],
    }


@contextmanager
def _start(cpus: int | None, dashboard_port: int | None, cancelled: threading.Event) -> Iterator[str]:
    settings = {**LOOPBACK, **_driver_settings(), "RAY_AUTH_MODE": "token"}
    early, _Shared.early_host = _Shared.early_host, None
    with nullcontext(early) if early else _host(cpus, dashboard_port, ensure_token()) as host, ray_settings(settings):
        address = _await_address(host, cancelled)
        with _driver(address):
            yield address


@contextmanager
def _join(address: str) -> Iterator[None]:
    on_this_machine = address != "auto" and _probe(address)
    with ray_settings((LOOPBACK if on_this_machine else {}) | _driver_settings()), ExitStack() as stack:
        try:
            stack.enter_context(_driver(address))
        except ConnectionError as error:
            raise InputError(f"address {address}: cannot join the Ray cluster: {error}") from None
        yield


@contextmanager
def _driver(address: str) -> Iterator[None]:
    """Ray is joined from a thread that does nothing else.

    That thread keeps the driver's task id even after a shutdown. Two threads with that id would give their objects
    the same names, and Ray would abort the process. Off the main thread, Ray also leaves SIGTERM's handler alone.
    """
    import ray

    from .internals import rewriting_entrypoint

    joined: Future[object] = Future()

    def join() -> None:
        try:
            with rewriting_entrypoint(encodable):  # Ray fails on an argument that is not UTF-8
                joined.set_result(ray.init(address=address, logging_level=logging.ERROR))
        except BaseException as error:
            joined.set_exception(error)

    (thread := threading.Thread(target=join, name="distbb-join", daemon=True)).start()
    try:
        joined.result()
        yield
    finally:
        thread.join()
        ray.shutdown()


def _probe(address: str) -> bool:
    """Whether the address is on loopback. Fails at once if nothing listens there: Ray would retry for minutes."""
    try:
        parts = urlsplit(f"//{address}")
        if "://" in address or not parts.hostname or not parts.port:
            raise ValueError("expected the head's HOST:PORT, or 'auto'")
        with socket.create_connection((parts.hostname, parts.port), timeout=2) as link:
            return ipaddress.ip_address(link.getpeername()[0]).is_loopback
    except ValueError as error:
        raise InputError(f"address {address}: {error}") from None
    except OSError as error:
        raise InputError(f"address {address}: no Ray cluster answers there ({error})") from None


@contextmanager
def _host(cpus: int | None, dashboard_port: int | None, token: str) -> Iterator[subprocess.Popen[bytes]]:
    parent = tempfile.gettempdir()
    home = Path(tempfile.mkdtemp(prefix="bb", dir=parent if len(parent) + 11 <= _MAX_TEMP_PATH else "/tmp"))
    node = {
        "node_ip_address": "127.0.0.1",
        "num_cpus": cpus,
        "object_store_memory": machine.object_store_bytes(),
        "include_dashboard": dashboard_port is not None,
        "dashboard_port": dashboard_port,
        "dashboard_agent_listen_port": 0,
        "no_monitor": True,
    }
    with (home / "host.log").open("wb") as log:
        host = machine.start_python(
            f"{__package__}.host",
            json.dumps(node),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env=daemon_environment(home, token),
        )
    try:
        yield host
    finally:
        assert host.stdin is not None and host.stdout is not None  # noqa: PT018
        with suppress(BrokenPipeError), host.stdin:
            host.stdin.write(b"\n")  # closing would not do if the caller has forked
        host.wait()
        host.stdout.close()
        shutil.rmtree(home, ignore_errors=True)


def _await_address(host: subprocess.Popen[bytes], cancelled: threading.Event) -> str:
    assert host.stdout is not None
    while not cancelled.is_set():
        if select.select([host.stdout], [], [], 0.02)[0]:
            answer = json.loads(host.stdout.readline() or '{"error": "its host process died"}')
            if "error" in answer:
                raise SearchError(f"Ray did not start: {answer['error']}")
            return str(answer["address"])
    raise Cancelled
