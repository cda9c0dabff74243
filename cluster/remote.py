"""A job as `distbb watch` and `distbb report` see it."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import distbb

from .client import Jobs


class RemoteJob:
    def __init__(self, name: str, address: str | None) -> None:
        self._jobs = Jobs(address)
        self._name = name
        self._jobs.details(name)

    def follow(self) -> Iterator[dict[str, Any]]:
        ended = self._jobs.details(self._name).status.is_terminal()
        past = [message for message in self._jobs.messages(self._name) if message[0] != "log"]
        shown = max(0, sum(topic == "status" for topic, _ in past) - 1)  # start at the latest status
        for topic, content in past if ended else self._jobs.stream(self._name):
            if topic == "status" and (shown := shown - 1) < 0:
                yield content
            elif topic == "result":
                yield json.loads(content["json"])

    def download(self, folder: Path) -> None:
        if not self._jobs.export(self._jobs.run_of(self._name), folder):
            raise distbb.InputError(f"job '{self._name}' has no run directory yet")
