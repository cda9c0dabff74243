"""The distbb jobs of one cluster: those that Ray knows, and those that only the head's disk remembers."""

import base64
import os
import re
import secrets
import time
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import distbb
from distbb.files.writing import encodable

from . import local, records
from .api import JobsApi
from .records import Attempt, run_of

_TITLE = "distbb_run"


class Jobs:
    def __init__(self, address: str | None) -> None:
        self.api = JobsApi(_choose_address(address))
        self._is_here = (cluster := local.find()) is not None and cluster.jobs_address == self.api.address

    def current(self) -> list[Attempt]:
        """The attempts since the cluster started, with only what Ray knows of them."""
        return [
            Attempt(
                job.submission_id,
                job.metadata[_TITLE],
                (job.start_time or 0) / 1000,
                job.end_time and job.end_time / 1000,
                job.status.value.lower(),
            )
            for job in self.api.all()
            if _TITLE in (job.metadata or {})
        ]

    def unended(self) -> list[Attempt]:
        return [attempt for attempt in self.current() if attempt.is_going]

    def all(self) -> list[Attempt]:
        """Oldest first."""
        stored = {record["name"]: Attempt(**record) for record in self._ask("attempts")}
        attempts = {name: replace(it, state="lost") if it.is_going else it for name, it in stored.items()}
        for now in self.current():
            attempts[now.name] = replace(stored.get(now.name, now), state=now.state, ended=now.ended)
        return sorted(attempts.values(), key=lambda attempt: attempt.started)

    def latest(self, name: str) -> tuple[Attempt, bool]:
        """The attempt that a name means, and whether Ray knows it. `A` is the latest, and `A.2` the second."""
        if attempt := _choose(self.current(), name):
            return attempt, True
        return self.stored(name), False

    def stored(self, name: str) -> Attempt:
        if attempt := _choose(self.all(), name):
            return attempt
        raise distbb.InputError(f"there is no job '{name}' at {self.api.address}; `distbb jobs` lists them")

    def submit(self, draft: Attempt, options: dict[str, Any], packages: list[Path]) -> str:
        """Start a new job, which gets its name here."""
        stem = re.sub(r"[^A-Za-z0-9]+", "-", draft.title.partition(".")[0])[:24].strip("-")
        name = f"{stem or 'run'}-{secrets.token_hex(3)}"
        return self._start(replace(draft, name=name, title=encodable(draft.title)), options, packages)

    def resume(self, earlier: Attempt, options: dict[str, Any]) -> str:
        """Start another attempt on the latest one's run directory."""
        if earlier.is_going:
            raise distbb.InputError(f"job '{earlier.name}' is still running; stop it first")
        name = f"{earlier.run}.{earlier.number + 1}"
        attempt = Attempt(name, earlier.title, store=earlier.store, batch=earlier.batch, folder=earlier.folder)
        return self._start(attempt, options, [])

    def stop(self, attempts: list[Attempt]) -> None:
        """Returns once they have saved their checkpoints. The last go first, or they would start as the first end."""
        for attempt in sorted(attempts, key=lambda attempt: -attempt.started):
            self.api.stop(attempt.name)
        for attempt in attempts:
            self.api.wait(attempt.name)

    def stored_result(self, name: str) -> dict[str, str] | None:
        return next(iter(self._ask("result", name)), None)

    def download(self, run: str, patterns: tuple[str, ...], folder: Path) -> None:
        """Copy some files of a run directory on the head."""
        if not (files := self._ask("files", run, patterns)):
            raise distbb.InputError(f"job '{run}' has written nothing of that yet")
        for relative, data in files:
            if (path := (folder / relative).resolve()).is_relative_to(folder.resolve()):
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(base64.b64decode(data))

    def _start(self, attempt: Attempt, options: dict[str, Any], packages: list[Path]) -> str:
        request = {"attempt": asdict(replace(attempt, started=time.time())), "parts": len(packages), "options": options}
        self.api.start(attempt.name, request, {_TITLE: attempt.title}, [str(package) for package in packages])
        return attempt.name

    def _ask(self, *question: Any) -> list[Any]:
        """Ray has no route to the head's disk, so on another machine a short job reads it."""
        if self._is_here:
            return list(records.answer(*question))
        self.api.start(name := f"distbb-question-{secrets.token_hex(4)}", {"question": question}, {}, [])
        state, said = self.api.wait(name), self.api.messages(name)
        self.api.delete(name)
        if state != "succeeded":
            log = " ".join([line for topic, line in said if topic == "log"][-3:])
            raise distbb.SearchError(f"{self.api.address}: the head cannot run distbb: {log}")
        return [content for topic, content in said if topic == "answer"]


def _choose(attempts: list[Attempt], name: str) -> Attempt | None:
    same_run = [attempt for attempt in attempts if attempt.run == run_of(name)]
    numbered = [attempt for attempt in same_run if attempt.name == name != attempt.run]
    return max(numbered or same_run, key=lambda attempt: attempt.number, default=None)


def _choose_address(address: str | None) -> str:
    if address := address or os.environ.get("RAY_API_SERVER_ADDRESS"):
        if "://" in address and not address.startswith(("http://", "https://")):
            raise distbb.InputError(f"--address {address}: expected the dashboard's, such as http://127.0.0.1:8265")
        return (address if "://" in address else f"http://{address}").rstrip("/")
    if (cluster := local.find()) is None:
        cause = "the cluster's head has died" if local.has_died() else "no cluster is up here"
        raise distbb.InputError(f"{cause}; run `distbb cluster up`, or give --address")
    return cluster.jobs_address
