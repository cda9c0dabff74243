"""The first thing that any actor does."""

import os
import socket
from typing import NamedTuple

import ray

from .. import machine
from ..files.data_file import SCRATCH
from .loopback import restore_home


class Place(NamedTuple):
    node: str
    """Ray's id for it."""
    machine: str


def settle_in() -> Place:
    restore_home()
    node = ray._private.worker.global_worker.node
    # Actors are killed, so they cannot clear up after themselves. This folder goes with the cluster.
    os.environ[SCRATCH] = node.get_session_dir_path()
    return Place(node.node_id, f"{socket.gethostname()} ({node.node_ip_address}): {machine.hardware()}")
