"""Divides a cluster's CPUs among the searches on it. Each keeps a claim in Ray's key-value store, and reads all."""

import json
import math
import secrets
import time
from collections.abc import Sequence
from typing import NamedTuple

_PREFIX = b"distbb-claim-"
_SILENCE = 10.0
_CLOCKS_DIFFER = 60.0


class Claim(NamedTuple):
    since: float
    name: str
    wants: int
    has: int
    renewed: float


def fair_shares(cpus: int, wants: Sequence[int]) -> list[int]:
    """Equal shares, with what one does not want going to the others. What does not divide goes to the first."""
    shares, left = [0] * len(wants), cpus
    while left and (hungry := [index for index, share in enumerate(shares) if share < wants[index]]):
        each = max(1, left // len(hungry))
        for index in hungry[:left]:
            more = min(each, wants[index] - shares[index])
            shares[index], left = shares[index] + more, left - more
    return shares


class Claims:
    def __init__(self) -> None:
        self.name, self._since = secrets.token_hex(8), time.time()
        self._seen: dict[bytes, tuple[float, float]] = {}  # each claim's last renewal, and when that was first seen

    def renew(self, wants: int, has: int) -> list[Claim]:
        """All the live claims, this one among them, oldest first."""
        from ray.experimental import internal_kv as store

        mine, now = Claim(self._since, self.name, wants, has, time.time()), time.monotonic()
        store._internal_kv_put(own_key := _PREFIX + self.name.encode(), json.dumps(mine))
        claims, seen = [mine], {}
        for key in store._internal_kv_list(_PREFIX):
            if key == own_key or (text := store._internal_kv_get(key)) is None:
                continue
            claim = Claim(*json.loads(text)[: len(mine)])
            is_old = claim.renewed < mine.renewed - _CLOCKS_DIFFER
            renewed, at = self._seen.get(key, (claim.renewed, -math.inf if is_old else now))
            seen[key] = claim.renewed, at if renewed == claim.renewed else now
            if now - seen[key][1] < _SILENCE:
                claims.append(claim)
            else:  # its search was killed; if it was only slow, it writes the claim again
                store._internal_kv_del(key)
        self._seen = seen
        return sorted(claims)

    def withdraw(self) -> None:
        from ray.experimental import internal_kv as store

        store._internal_kv_del(_PREFIX + self.name.encode())
