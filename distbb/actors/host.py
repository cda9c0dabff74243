"""A process that hosts Ray's daemons, and ends them all when its standard input closes or yields a byte.

It runs as a script, in the environment of `loopback.daemon_environment`. Input closes when the parent dies,
however it dies, so nothing outlives a killed search.
"""

import contextlib
import ctypes
import json
import multiprocessing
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
        # Ray starts only as many workers at once as it counts cores. The first would then search alone for long.
        at_once = min(node_arguments["num_cpus"], _STARTS_PER_CORE * multiprocessing.cpu_count())
        multiprocessing.cpu_count = lambda: at_once
        if not node_arguments["include_dashboard"]:
            # Ray would wait a second for a server that then only gathers usage statistics.
            Node.start_api_server = lambda *_, **__: None
        cluster = Cluster(initialize_head=True, head_node_args=node_arguments, shutdown_at_exit=False)
        print(json.dumps({"address": cluster.address}), file=answer, flush=True)
    except Exception as error:
        traceback.print_exc()
        print(json.dumps({"error": str(error)}), file=answer, flush=True)
    threading.Event().wait()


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
