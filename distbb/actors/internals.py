"""All that distbb takes from Ray's private modules. Each use has a contract test."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import ray
from ray._private import ray_constants, services, state, utils
from ray._private.node import Node
from ray.experimental import internal_kv

put_value, get_value = internal_kv._internal_kv_put, internal_kv._internal_kv_get
list_keys, delete_key = internal_kv._internal_kv_list, internal_kv._internal_kv_del


def this_node() -> Any:
    """It has `node_id`, `node_ip_address`, `raylet_socket_name` and `get_session_dir_path()`."""
    return ray._private.worker.global_worker.node


def free_resources() -> dict[str, dict[str, float]]:
    """By node."""
    free: dict[str, dict[str, float]] = state.available_resources_per_node()
    return free


def address_of(actor: Any) -> tuple[str, int]:
    address = state.actors(actor._actor_id.hex())["Address"]
    return address["IPAddress"], address["Port"]


def has_autoscaler() -> bool:
    """Ray's launcher and KubeRay tell each node which instance it is, for their autoscaler."""
    from ray.autoscaler.v2.sdk import get_cluster_resource_state

    nodes = get_cluster_resource_state(ray._private.worker.global_worker.gcs_client).node_states
    return any(node.instance_id for node in nodes)


def default_cpus() -> int:
    """Those of a node that is given no number. Unlike the system's count, this heeds a container's quota."""
    return int(utils.get_num_cpus())


def reread_settings() -> None:
    """Ray reads these environment variables once, on import or first use."""
    ray_constants.ENABLE_RAY_CLUSTER = ray_constants.env_bool(
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", sys.platform == "linux"
    )
    ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = ray_constants.env_bool("RAY_ENABLE_UV_RUN_RUNTIME_ENV", True)
    ray._raylet.Config.initialize("")
    ray._raylet.AuthenticationTokenLoader.instance().reset_cache()


@contextmanager
def rewriting_entrypoint(rewrite: Callable[[str], str]) -> Iterator[None]:
    """The entrypoint is the driver's command line, which `ray.init` records."""
    original = utils.get_entrypoint_name
    utils.get_entrypoint_name = lambda: rewrite(original())
    try:
        yield
    finally:
        utils.get_entrypoint_name = original


def skip_api_server() -> None:
    """With no dashboard, Ray would wait a second for a server that then only gathers usage statistics."""
    Node.start_api_server = lambda *_, **__: None


def start_workers_together(count: int) -> None:
    """With more workers than cores, Ray would start them in waves. The driver waits for any that it starts ahead."""
    start = services.start_ray_process
    flags = {"--maximum_startup_concurrency": count, "--num_prestart_python_workers": 0}

    def start_with_flags(command: list[str], *arguments: Any, **options: Any) -> Any:
        command = [f"{name}={flags[name]}" if (name := part.partition("=")[0]) in flags else part for part in command]
        return start(command, *arguments, **options)

    services.start_ray_process = start_with_flags
