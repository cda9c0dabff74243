"""Ray's Jobs API, as far as distbb uses it."""

import asyncio
import base64
import json
import logging
import os
import re
import secrets
import shlex
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import distbb

from . import local, messages, payload

_RUN = "distbb_run"
_STOP_WAIT = 60  # Ray's own 3 s between SIGTERM and SIGKILL is too short for a large checkpoint


class Jobs:
    """The distbb jobs of one cluster. Ray's client finds the token, in RAY_AUTH_TOKEN or ~/.ray/auth_token."""

    def __init__(self, address: str | None) -> None:
        self.address = _choose_address(address)
        for name in ("RAY_ADDRESS", "RAY_API_SERVER_ADDRESS"):  # Ray would prefer these to its argument
            os.environ.pop(name, None)
        from ray.job_submission import JobSubmissionClient

        for name in ("ray", "ray.dashboard.modules.dashboard_sdk"):
            logging.getLogger(name).setLevel(logging.ERROR)
        with self._reaching():
            self._client = JobSubmissionClient(self.address)

    def all(self) -> list[Any]:
        """Ray's details of each job, oldest first."""
        with self._reaching():
            jobs = [job for job in self._client.list_jobs() if _RUN in (job.metadata or {})]
        return sorted(jobs, key=lambda job: job.start_time or 0)

    def details(self, name: str) -> Any:
        jobs = {job.submission_id: job for job in self.all()}
        if name not in jobs:
            raise distbb.InputError(f"there is no job '{name}' at {self.address}; `distbb jobs` lists them")
        return jobs[name]

    def run_of(self, name: str) -> str:
        """The name of the run directory that a job works on. A resumed job shares it with the first."""
        return re.sub(r"\.\d+$", "", name)

    def submit(self, run: Path, title: str, options: dict[str, Any]) -> str:
        """Upload a run directory, and start a job that carries it on."""
        stem = re.sub(r"[^A-Za-z0-9]+", "-", title.partition(".")[0])[:24].strip("-")
        name = f"{stem or 'run'}-{secrets.token_hex(3)}"
        with tempfile.TemporaryDirectory() as folder:
            packages = payload.split(run, Path(folder))
            order = {"task": "search", "run": name, "parts": len(packages), "options": options}
            return self._start(name, order, {_RUN: title}, [str(package) for package in packages])

    def resume(self, name: str, options: dict[str, Any]) -> str:
        """Start a job on an earlier job's run directory, which outlasts a restart of the cluster."""
        run = self.run_of(name)
        earlier = [job for job in self.all() if self.run_of(job.submission_id) == run]
        for job in earlier:
            if not job.status.is_terminal():
                raise distbb.InputError(f"job '{job.submission_id}' is still running; stop it first")
        if not earlier and not self.export(run, None):
            raise distbb.InputError(f"'{name}' is neither a run directory nor a job at {self.address}")
        order = {"task": "search", "run": run, "parts": 0, "options": options}
        number = 1 + max([1, *(int(job.submission_id[len(run) + 1 :] or 1) for job in earlier)])
        return self._start(f"{run}.{number}", order, {_RUN: earlier[0].metadata[_RUN] if earlier else run}, [])

    def title(self, job: Any) -> str:
        return str(job.metadata[_RUN])

    def stop(self, name: str) -> None:
        """Returns once the job has saved its checkpoint and ended."""
        with self._reaching():
            self._client.stop_job(name)
        self.wait(name)

    def wait(self, name: str) -> str:
        """The job's final state."""
        with self._reaching():
            while not (state := self._client.get_job_status(name)).is_terminal():
                time.sleep(0.25)
        return str(state.value).lower()

    def messages(self, name: str) -> list[tuple[str, Any]]:
        with self._reaching():
            return list(messages.receive(self._client.get_job_logs(name).splitlines()))

    def stream(self, name: str) -> Iterator[tuple[str, Any]]:
        """The job's messages from its first, as they come, until it ends."""
        return messages.receive(self._tail(name))

    def export(self, run: str, folder: Path | None) -> bool:
        """Have a short job send back a run's small files, and keep them in `folder`. False if there are none."""
        name = self._start(f"distbb-export-{secrets.token_hex(4)}", {"task": "export", "run": run}, {}, [])
        self.wait(name)
        files = [content for topic, content in self.messages(name) if topic == "file"]
        with self._reaching():
            self._client.delete_job(name)
        for relative, data in files:
            if folder is not None and (path := (folder / relative).resolve()).is_relative_to(folder.resolve()):
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(base64.b64decode(data))
        return bool(files)

    def _start(self, name: str, order: dict[str, Any], metadata: dict[str, str], packages: list[str]) -> str:
        variables = {messages.ORDER_VARIABLE: json.dumps(order), "RAY_JOB_STOP_WAIT_TIME_S": str(_STOP_WAIT)}
        # The client's interpreter where the cluster has the same one, and otherwise the cluster's own.
        python = f'"$(command -v {shlex.quote(sys.executable)} || echo python)"'
        with self._reaching():
            self._client.submit_job(
                entrypoint=f"exec {python} -P -m distbb_cluster.job",
                submission_id=name,
                metadata=metadata,
                runtime_env={"env_vars": variables, **({"py_modules": packages} if packages else {})},
            )
        return name

    def _tail(self, name: str) -> Iterator[str]:
        chunks, rest = self._client.tail_job_logs(name), ""
        with self._reaching(), asyncio.Runner() as runner:
            while (chunk := runner.run(_next(chunks))) is not None:
                *lines, rest = (rest + chunk).split("\n")
                yield from lines

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError) as error:
            cause = " ".join(str(error).split())[:400]
            raise distbb.InputError(f"{self.address}: the cluster's Jobs API failed: {cause}") from None


async def _next(chunks: Any) -> str | None:
    return await anext(chunks, None)


def _choose_address(address: str | None) -> str:
    if address := address or os.environ.get("RAY_API_SERVER_ADDRESS"):
        if "://" in address and not address.startswith(("http://", "https://")):
            raise distbb.InputError(f"--address {address}: expected the dashboard's, such as http://127.0.0.1:8265")
        return address if "://" in address else f"http://{address}"
    if (cluster := local.find()) is None:
        raise distbb.InputError("no cluster is up here; run `distbb cluster up`, or give --address")
    return cluster.jobs_address
