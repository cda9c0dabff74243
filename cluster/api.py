"""Ray's Jobs API, as far as distbb uses it. A head that is silent counts as dead."""

import asyncio
import ipaddress
import json
import logging
import os
import shlex
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

import distbb

from . import messages

_STOP_WAIT = 60  # Ray's own 3 s between SIGTERM and SIGKILL is too short for a large checkpoint
_TIMEOUT, _LONG_TIMEOUT, _POLL = 6.0, 600.0, 2.0


class TokenRefused(distbb.InputError):
    """The head may well be up."""


class JobsApi:
    """Ray's client finds the token, in RAY_AUTH_TOKEN or ~/.ray/auth_token."""

    def __init__(self, address: str) -> None:
        self.address = address
        self._uploads = self._uploaded = 0
        self._proxy = _proxy_for(address)
        self._shown = address + (f" through the proxy {self._proxy.rpartition('@')[2]}" if self._proxy else "")
        for name in ("RAY_ADDRESS", "RAY_API_SERVER_ADDRESS"):  # Ray would prefer these to its argument
            os.environ.pop(name, None)
        from ray.job_submission import JobSubmissionClient

        for name in ("ray", "ray.dashboard.modules.dashboard_sdk"):
            logging.getLogger(name).setLevel(logging.ERROR)

        def do_request(client: Any, method: str, endpoint: str, **options: Any) -> Any:
            is_quick = method == "GET" and not endpoint.endswith("/logs")
            options["timeout"] = _TIMEOUT, _TIMEOUT if is_quick else _LONG_TIMEOUT
            options["proxies"] = {} if self._proxy else {"no_proxy": urlsplit(address).hostname}
            response = JobSubmissionClient._do_request(client, method, endpoint, **options)
            if method == "PUT" and self._uploads > 1:
                self._uploaded += 1
                print(f"Uploaded part {self._uploaded} of {self._uploads}.", file=sys.stderr)
            return response

        try:
            with self._as_input_error():
                self._client = type("Client", (JobSubmissionClient,), {"_do_request": do_request})(address)
        except (KeyError, TypeError):
            raise distbb.InputError(f"{self._shown}: is not a Ray dashboard: its answer has no version") from None

    def all(self) -> list[Any]:
        """Ray's details of each job."""
        with self._as_input_error():
            return list(self._client.list_jobs())

    def start(self, name: str, request: dict[str, Any], metadata: dict[str, str], packages: list[str]) -> None:
        text = json.dumps(request).replace("$", r"\u0024")  # Ray would expand $NAME
        variables = {messages.REQUEST_VARIABLE: text, "RAY_JOB_STOP_WAIT_TIME_S": str(_STOP_WAIT)}
        # The client's interpreter where the cluster has the same one, and otherwise the cluster's own.
        python = f'"$(command -v {shlex.quote(sys.executable)} || echo python)"'
        self._uploads, self._uploaded = len(packages), 0
        with self._as_input_error():
            self._client.submit_job(
                entrypoint=f"exec {python} -P -m distbb_cluster.job",
                submission_id=name,
                metadata=metadata,
                runtime_env={"env_vars": variables, **({"py_modules": packages} if packages else {})},
            )

    def stop(self, name: str) -> None:
        with self._as_input_error():
            self._client.stop_job(name)

    def delete(self, name: str) -> None:
        with self._as_input_error():
            self._client.delete_job(name)

    def ending(self, name: str) -> str | None:
        """The job's final state; None until it has one."""
        with self._as_input_error():
            state = self._client.get_job_status(name)
        return str(state.value).lower() if state.is_terminal() else None

    def wait(self, name: str) -> str:
        while (state := self.ending(name)) is None:
            time.sleep(0.25)
        return state

    def messages(self, name: str) -> list[tuple[str, Any]]:
        with self._as_input_error():
            return list(messages.receive(self._client.get_job_logs(name).splitlines()))

    def stream(self, name: str) -> Iterator[tuple[str, Any]]:
        """The job's messages from its first, as they come, until it ends."""
        return messages.receive(self._poll(name) if self._proxy else self._tail(name))

    def _poll(self, name: str) -> Iterator[str]:
        """Ray's client follows a log over a WebSocket, which ignores the proxy."""
        seen, has_ended = 0, False
        while not has_ended:
            has_ended, began = self.ending(name) is not None, time.monotonic()
            with self._as_input_error():
                lines = self._client.get_job_logs(name).split("\n")[:-1]
            pause = max(_POLL, 4 * (time.monotonic() - began))  # each answer holds the whole log
            yield from lines[seen:]
            seen = len(lines)
            time.sleep(0 if has_ended else pause)

    def _tail(self, name: str) -> Iterator[str]:
        async def following() -> str | None:
            chunk = asyncio.ensure_future(anext(chunks, None))
            while not (await asyncio.wait([chunk], timeout=_POLL))[0]:
                self.ending(name)  # raises if the head has died
            return chunk.result()

        chunks, rest = self._client.tail_job_logs(name), ""
        with self._as_input_error(), asyncio.Runner() as runner:
            while (text := runner.run(following())) is not None:
                *lines, rest = (rest + text).split("\n")
                yield from lines
        self.ending(name)

    @contextmanager
    def _as_input_error(self) -> Iterator[None]:
        import aiohttp
        import requests
        from ray.exceptions import AuthenticationError

        try:
            yield
        # The first is a ConnectionError too. The others come of a token that fits no header, and would show it.
        except (AuthenticationError, requests.exceptions.InvalidHeader, UnicodeError):
            raise TokenRefused(
                f"{self._shown}: the token is wrong or missing. Put the cluster's in RAY_AUTH_TOKEN, "
                "or in the file RAY_AUTH_TOKEN_PATH (default ~/.ray/auth_token)"
            ) from None
        except (ConnectionError, requests.ConnectionError, requests.Timeout, aiohttp.ClientConnectionError) as error:
            cause = "the cluster's head does not answer: it is down, or cannot be reached from here"
            if isinstance(error.__context__, requests.exceptions.SSLError):
                cause = f"no secure connection could be made: {error.__context__}"
            elif self._proxy:
                cause += "; no_proxy names the hosts that need no proxy"
            raise distbb.InputError(f"{self._shown}: {cause}") from None
        except (OSError, RuntimeError, aiohttp.ClientError) as error:
            cause = " ".join(str(error).split())[:400]
            raise distbb.InputError(f"{self._shown}: the cluster's Jobs API failed: {cause}") from None


def _proxy_for(address: str) -> str | None:
    """The proxy that the environment names, but never for this machine: each request carries the token in clear."""
    from requests.utils import get_environ_proxies, select_proxy

    try:
        proxy, host = select_proxy(address, get_environ_proxies(address)), urlsplit(address).hostname
        return None if not proxy or _is_this_machine(host or "") else proxy
    except ValueError as error:
        raise distbb.InputError(f"--address {address}: {error}") from None


def _is_this_machine(host: str) -> bool:
    if f".{host.rstrip('.')}".endswith(".localhost"):
        return True
    try:
        found = [ipaddress.ip_address(entry[4][0]) for entry in socket.getaddrinfo(host, None)]
    except OSError:  # only the proxy may know the name
        return False
    plain = (getattr(each, "ipv4_mapped", None) or each for each in found)
    return any(each.is_loopback or each.is_unspecified for each in plain)
