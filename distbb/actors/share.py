"""Divides a cluster's CPUs among the searches and batches on it.

There is no broker. Each keeps a claim in Ray's key-value store, reads the others', and works out the same shares.
"""

import json
import logging
import math
import secrets
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import ray

from ..workers.protocol import ClusterStatus, Host
from . import internals

log = logging.getLogger("distbb")

_PREFIX = b"distbb-claim-"
_SILENCE = 10.0
_CLOCKS_DIFFER = 60.0
_PAUSE, _PAUSE_PER_CLAIM, _PAUSE_PER_HOST, _LONGEST_PAUSE = 0.5, 0.05, 0.01, 3.0
_NO_LIMIT = 1 << 30


class Claim(NamedTuple):
    since: float
    name: str
    wants: int
    has: int
    renewed: float


def fair_shares(cpus: int, wants: Sequence[int]) -> list[int]:
    """Equal shares, with what one does not want going to the others. What does not divide goes to the first."""
    shares, left = [0] * len(wants), cpus
    while left and (short := [index for index, share in enumerate(shares) if share < wants[index]]):
        each = max(1, left // len(short))
        for index in short[:left]:
            more = min(each, wants[index] - shares[index])
            shares[index], left = shares[index] + more, left - more
    return shares


class ClusterShare:
    def __init__(self, most: int | None, flag: str) -> None:
        """With `most`, which the user sets by `flag`, the autoscaler may be asked for that many CPUs."""
        self.pause = _PAUSE
        """Seconds until the next review is due."""
        self._most, self._name, self._since = most, secrets.token_hex(8), time.time()
        self._key = _PREFIX + self._name.encode()
        self._seen: dict[bytes, tuple[float, float]] = {}  # each claim's last renewal, and when that was first seen
        self._autoscales = internals.has_autoscaler()
        if self._autoscales and most is None:
            log.warning(
                "This cluster can grow, but without %s N distbb only takes the CPUs that are there, or one.", flag
            )

    def review(self, least: int, most: int | None, nodes: Iterable[str]) -> ClusterStatus:
        """For one who would ask for `least` CPUs, can use `most`, and has workers on these Ray nodes."""
        hosts = _hosts(ours := Counter(nodes))
        cpus = sum(host.cpus for host in hosts)
        wants = min(max(least, cpus) if most is None else most, self._most or _NO_LIMIT)
        claims = self._renew(wants, ours.total())
        shares = fair_shares(cpus, [claim.wants for claim in claims])
        ahead = [claim.name for claim in claims].index(self._name)
        allowed = shares[ahead] if cpus else 1
        # An actor that finds no free CPU stays pending, and pending actors are what the autoscaler serves.
        # But they would also take the CPUs that are being freed for another search.
        is_owed = any(claim.has < share for claim, share in zip(claims, shares, strict=True) if claim != claims[ahead])
        if self._most is not None and (len(claims) == 1 or (self._autoscales and not is_owed)):
            allowed = wants
        self.pause = min(max(_PAUSE, _PAUSE_PER_CLAIM * len(claims), _PAUSE_PER_HOST * len(hosts)), _LONGEST_PAUSE)
        return ClusterStatus(hosts, allowed, len(claims), ahead)

    def close(self) -> None:
        with suppress(Exception):  # the head may be gone
            internals.delete_key(self._key)

    def _renew(self, wants: int, has: int) -> list[Claim]:
        """All the live claims, this one among them, oldest first."""
        mine, now = Claim(self._since, self._name, wants, has, time.time()), time.monotonic()
        internals.put_value(self._key, json.dumps(mine))
        claims, seen = [mine], {}
        for key in internals.list_keys(_PREFIX):
            if key == self._key or (text := internals.get_value(key)) is None:
                continue
            claim = Claim(*json.loads(text)[: len(mine)])
            is_old = claim.renewed < mine.renewed - _CLOCKS_DIFFER
            renewed, at = self._seen.get(key, (claim.renewed, -math.inf if is_old else now))
            seen[key] = claim.renewed, at if renewed == claim.renewed else now
            if now - seen[key][1] < _SILENCE:
                claims.append(claim)
            else:  # its search was killed; if it was only slow, it writes the claim again
                internals.delete_key(key)
        self._seen = seen
        return sorted(claims)


def _hosts(ours: Counter[str]) -> list[Host]:
    free, hosts = internals.free_resources(), []
    for node in ray.nodes():
        if node["Alive"]:
            name, cpus = node["NodeID"], int(node["Resources"].get("CPU", 0))
            used = cpus - int(free.get(name, node["Resources"]).get("CPU", 0))
            hosts.append(Host(node["NodeManagerHostname"], node["NodeManagerAddress"], cpus, used, ours[name]))
    return sorted(hosts, key=lambda host: (host.name, host.address))
