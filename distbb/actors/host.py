"""A process that hosts Ray's daemons, and ends them all when its standard input closes or yields a byte.

It runs in the environment of `loopback.daemon_environment`. Input closes when the parent dies, however it dies, so
nothing outlives a killed search.
"""

import json
import os
import shutil
import signal
import sys
import threading
import traceback
from typing import Any

import psutil

from .. import machine

_STARTS_PER_CORE = 8


def main(node_arguments: str) -> None:
    machine.adopt_orphans()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    # Ray ties its daemons' lives to the thread that starts them, so that thread never ends.
    threading.Thread(target=_serve, args=(json.loads(node_arguments),), daemon=True).start()
    try:
        os.read(0, 1)
    finally:
        for _ in range(10):
            if not (killed := machine.kill_descendants(os.getpid())):
                break
            psutil.wait_procs(killed, timeout=0.2)
        shutil.rmtree(os.environ["RAY_TMPDIR"], ignore_errors=True)
        os.killpg(0, signal.SIGKILL)  # with whatever the other thread has started since


def _serve(node_arguments: dict[str, Any]) -> None:
    answer = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    try:
        from ray.cluster_utils import Cluster

        from . import internals

        if node_arguments["num_cpus"] is None:
            node_arguments["num_cpus"] = internals.default_cpus()
        if node_arguments["num_cpus"] > (cores := os.cpu_count() or 1):
            internals.start_workers_together(min(node_arguments["num_cpus"], _STARTS_PER_CORE * cores))
        if not node_arguments["include_dashboard"]:
            internals.skip_api_server()
        cluster = Cluster(initialize_head=True, head_node_args=node_arguments, shutdown_at_exit=False)
        print(json.dumps({"address": cluster.address}), file=answer, flush=True)
    except Exception as error:
        traceback.print_exc()
        print(json.dumps({"error": str(error)}), file=answer, flush=True)
    threading.Event().wait()
