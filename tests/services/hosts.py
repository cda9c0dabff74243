"""Test hosts: each has its own network, name, processes and home, and they meet on a bridge."""

import itertools
import os
import subprocess
from pathlib import Path

import psutil

from tests.support import wait_until

BRIDGE = "10.77.0.1"
_numbers = itertools.count(2)


def run(*command):
    subprocess.run(command, check=True)


def make_bridge():
    run("ip", "link", "add", "bridge", "type", "bridge")
    run("ip", "address", "add", f"{BRIDGE}/24", "dev", "bridge")
    run("ip", "link", "set", "dev", "bridge", "up")


class Host:
    def __init__(self, logs):
        number = next(_numbers)
        self.name, self.address, self._logs = f"host{number}", f"10.77.0.{number}", logs
        self.home = Path(os.environ["DISTBB_TEST_SCRATCH"], "h")  # the same path on each, and another folder
        self.home.mkdir(exist_ok=True)
        self.env = {name: str(self.home) for name in ("HOME", "TMPDIR", "RAY_TMPDIR")}
        self.env["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "1"
        spaces = "--net", "--uts", "--pid", "--mount-proc", "--kill-child"
        self._keeper = subprocess.Popen(["unshare", *spaces, "bash", "-c", "sleep infinity; exit"])
        self._init = wait_until(lambda: psutil.Process(self._keeper.pid).children(recursive=True)[1:])[0].ppid()
        run("ip", "link", "add", self.name, "type", "veth", "peer", "name", "eth0", "netns", str(self._init))
        run("ip", "link", "set", self.name, "master", "bridge", "up")
        set_up = f"""
            hostname {self.name}; mount -t tmpfs tmpfs "$HOME"; echo '{{}}' > "$HOME/ray_bootstrap_config.yaml"
            printf '127.0.0.1 localhost\\n{self.address} {self.name}\\n' > "$HOME/hosts"
            mount --bind "$HOME/hosts" /etc/hosts
            ip link set lo up; ip address add {self.address}/24 dev eth0; ip link set eth0 up
        """
        assert self.start("bash", "-ec", set_up, cwd="/").wait() == 0

    def start(self, *command, cwd=None, stdout=None, **variables):
        enter = "nsenter", f"--target={self._init}", "--net", "--uts", "--pid", "--mount", f"--wdns={cwd or self.home}"
        with self.log.open("ab") as log:
            env = {**os.environ, **self.env, **variables}
            return subprocess.Popen([*enter, *map(str, command)], env=env, stdout=stdout or log, stderr=log, text=True)

    def output(self, *command):
        process = self.start(*command, stdout=subprocess.PIPE)
        text = process.communicate()[0]
        assert process.returncode == 0, self.log.read_text()
        return text

    def write(self, name, text):
        Path(f"/proc/{self._init}/root{self.home}", name).write_text(text)

    @property
    def log(self):
        return self._logs / f"{self.name}.log"

    def processes(self):
        space = os.readlink(f"/proc/{self._init}/ns/pid")
        for process in psutil.process_iter():
            try:
                if os.readlink(f"/proc/{process.pid}/ns/pid") == space:
                    yield process
            except OSError:
                continue

    def cut_off(self):
        run("ip", "link", "set", self.name, "down")

    def kill(self):
        """Like a power cut: the kernel ends every process that it has."""
        self._keeper.kill()
        self._keeper.wait()
