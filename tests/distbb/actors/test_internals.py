"""What distbb relies on in Ray's private modules. After an upgrade of Ray, these fail first."""

import os
import socket
import stat

import ray
from ray._private import ray_constants, services, utils
from ray._private.node import Node

from distbb.actors import internals
from distbb.actors.loopback import ray_settings


def test_the_node_names_itself_its_folder_and_its_raylets_socket(local_ray):
    node = internals.this_node()
    assert [(node.node_id, node.node_ip_address)] == [(each["NodeID"], "127.0.0.1") for each in ray.nodes()]
    assert os.path.isdir(node.get_session_dir_path())
    assert stat.S_ISSOCK(os.stat(node.raylet_socket_name).st_mode)
    assert internals.free_resources()[node.node_id]["memory"] > 0
    assert not internals.has_autoscaler()


def test_the_key_value_store_lists_by_prefix(local_ray):
    internals.put_value(b"test-key", "text")
    assert (internals.list_keys(b"test-"), internals.get_value(b"test-key")) == ([b"test-key"], b"text")
    internals.delete_key(b"test-key")
    assert internals.get_value(b"test-key") is None


def test_an_actor_listens_at_its_address(local_ray):
    actor = ray.remote(type("Idle", (), {"ping": lambda self: None})).remote()
    ray.get(actor.ping.remote())
    with socket.create_connection(internals.address_of(actor), 5) as link:
        assert link.getpeername()[0] == "127.0.0.1"
    ray.kill(actor)


def test_a_setting_is_read_again_after_the_import():
    for value in "1", "0":
        with ray_settings({"RAY_ENABLE_UV_RUN_RUNTIME_ENV": value}):
            assert int(value) == ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV


def test_the_functions_that_are_replaced_exist(monkeypatch):
    with internals.rewriting_entrypoint(lambda _: "another"):
        assert utils.get_entrypoint_name() == "another"
    assert callable(Node.start_api_server)
    assert internals.default_cpus() >= 1
    monkeypatch.setattr(services, "start_ray_process", lambda command: command)
    internals.start_workers_together(9)
    flags = ["--maximum_startup_concurrency", "--num_prestart_python_workers"]
    assert services.start_ray_process([f"{flag}=2" for flag in flags]) == [f"{flags[0]}=9", f"{flags[1]}=0"]
    assert all(flag in "".join(map(str, services.start_raylet.__code__.co_consts)) for flag in flags)
