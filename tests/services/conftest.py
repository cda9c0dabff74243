"""Real services, inside the namespaces that isolated.sh makes."""

import os
import secrets
import subprocess
from contextlib import suppress

import pytest
from pyarrow import fs

from tests.services import hosts
from tests.support import wait_until


@pytest.fixture(scope="session", autouse=True)
def _network():
    if "DISTBB_TEST_SCRATCH" not in os.environ or subprocess.check_output(["ip", "route"]):
        pytest.exit("These tests must have no route out. Run them with: make test-cluster")
    os.environ |= {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN_PATH": f"{os.environ['HOME']}/token"}
    with open(os.environ["RAY_AUTH_TOKEN_PATH"], "w") as file:
        file.write(secrets.token_hex(32))
    hosts.make_bridge()


@pytest.fixture
def new_host(tmp_path):
    made = []

    def make():
        made.append(hosts.Host(tmp_path))
        return made[-1]

    yield make
    for host in made:
        host.kill()


class Store:
    def __init__(self, folder):
        os.environ |= {"AWS_ACCESS_KEY_ID": "tester", "AWS_SECRET_ACCESS_KEY": secrets.token_hex(16)}
        place = f"-ip={hosts.BRIDGE}", f"-ip.bind={hosts.BRIDGE}", f"-dir={folder}"
        sizes = "-master.volumeSizeLimitMB=64", "-volume.max=100"
        with (folder / "weed.log").open("wb") as log:
            self.server = subprocess.Popen(
                ["weed", "server", *place, *sizes, "-s3"], stdout=log, stderr=log, cwd=folder
            )
        self.files = fs.FileSystem.from_uri(f"{self.uri('')}&allow_bucket_creation=true")[0]
        wait_until(self._is_writable)

    def uri(self, name):
        return f"s3://runs/{name}?endpoint_override={hosts.BRIDGE}:8333&scheme=http&region=us-east-1"

    def _is_writable(self):
        with suppress(OSError):
            self.files.create_dir("runs")
            with self.files.open_output_stream("runs/first") as file:
                file.write(b"1")
            return True


@pytest.fixture(scope="session")
def store(tmp_path_factory, _network):
    store = Store(tmp_path_factory.mktemp("store"))
    yield store
    store.server.kill()
