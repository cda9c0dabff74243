"""A job as `distbb watch` and `distbb report` see it."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .client import Jobs
from .records import FOR_A_REPORT


class RemoteJob:
    def __init__(self, name: str, address: str | None) -> None:
        self._jobs = Jobs(address)
        attempt, self._is_current = self._jobs.latest(name)
        self._name = attempt.name

    def follow(self) -> Iterator[dict[str, Any]]:
        if not self._is_current:
            if result := self._jobs.stored_result(self._name):
                yield json.loads(result["json"])
            return
        api = self._jobs.api
        ended = api.ending(self._name)
        past = [message for message in api.messages(self._name) if message[0] != "log"]
        if not past and not ended:
            yield {"waiting": "the head to start it"}
        shown = max(0, sum(topic == "status" for topic, _ in past) - 1)  # start at the latest status
        for topic, content in past if ended else api.stream(self._name):
            if topic == "status" and (shown := shown - 1) < 0:
                yield content
            elif topic == "result":
                yield json.loads(content["json"])

    def download(self, folder: Path) -> str:
        attempt = self._jobs.stored(self._name)
        if attempt.store is None:
            self._jobs.download(attempt.run, FOR_A_REPORT, folder)
        return attempt.store or str(folder)
