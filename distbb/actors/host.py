"""A process that hosts Ray's daemons, and ends them all when its standard input closes or yields a byte.

It runs as a script, in the environment of `loopback.daemon_environment`. Input closes when the parent dies,
however it dies, so nothing outlives a killed search.
"""

import contextlib
import ctypes
import json
import os
import shutil
import signal
import sys
import threading
import traceback
from typing import Any

import psutil

_PR_SET_CHILD_SUBREAPER = 36
_STARTS_PER_CORE = 8


def main() -> None:
    if sys.platform == "linux":  # orphaned workers stay among this process's descendants
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    # Ray ties its daemons' lives to the thread that starts them, so that thread never ends.
    threading.Thread(target=_serve, args=(json.loads(sys.argv[1]),), daemon=True).start()
    try:
        os.read(0, 1)
    finally:
        _end_descendants()
        shutil.rmtree(os.environ["RAY_TMPDIR"], ignore_errors=True)
        os.killpg(0, signal.SIGKILL)  # with whatever the other thread has started since


def _serve(node_arguments: dict[str, Any]) -> None:
    answer = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    try:
        from ray._private.node import Node
        from ray._private.utils import get_num_cpus
        from ray.cluster_utils import Cluster

        if node_arguments["num_cpus"] is None:
            node_arguments["num_cpus"] = get_num_cpus()  # unlike the system's count, it heeds a container's quota
        if node_arguments["num_cpus"] > (cores := os.cpu_count() or 1):
            _start_workers_together(min(node_arguments["num_cpus"], _STARTS_PER_CORE * cores))
        if not node_arguments["include_dashboard"]:
            # Ray would wait a second for a server that then only gathers usage statistics.
            Node.start_api_server = lambda *_, **__: None
        cluster = Cluster(initialize_head=True, head_node_args=node_arguments, shutdown_at_exit=False)
        print(json.dumps({"address": cluster.address}), file=answer, flush=True)
    except Exception as error:
        traceback.print_exc()
        print(json.dumps({"error": str(error)}), file=answer, flush=True)
    threading.Event().wait()


def _start_workers_together(count: int) -> None:
    """With more workers than cores, Ray would start them in waves. The driver waits for any that it starts ahead."""
    from ray._private import services

    start = services.start_ray_process
    flags = {"--maximum_startup_concurrency": count, "--num_prestart_python_workers": 0}

    def start_with_flags(command: list[str], *arguments: Any, **options: Any) -> Any:
        names = [part.partition("=")[0] for part in command]
        command = [
            f"{name}={flags[name]}" if name in flags else part for name, part in zip(names, command, strict=True)
        ]
        return start(command, *arguments, **options)

    services.start_ray_process = start_with_flags


def _end_descendants() -> None:
    for _ in range(10):
        if not (descendants := psutil.Process().children(recursive=True)):
            return
        for process in descendants:
            with contextlib.suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(descendants, timeout=0.2)


if __name__ == "__main__":
    main()
