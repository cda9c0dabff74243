"""A search's or a batch's place on a cluster: what is there, and how much of it may be taken."""

import logging
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress

from .events import Host, Survey
from .shares import Claims, fair_shares

log = logging.getLogger("distbb")

_PAUSE, _PAUSE_PER_CLAIM, _PAUSE_PER_HOST, _LONGEST_PAUSE = 0.5, 0.05, 0.01, 3.0
_NO_LIMIT = 1 << 30


class Tenancy:
    def __init__(self, most: int | None, flag: str) -> None:
        """With `most`, which the user sets by `flag`, the autoscaler may be asked for that many CPUs."""
        self.pause = _PAUSE
        """Seconds until the next review is due."""
        self._most, self._claims = most, Claims()
        self._autoscales = _autoscales()
        if self._autoscales and most is None:
            log.warning(
                "This cluster can grow, but without %s N distbb only takes the CPUs that are there, or one.", flag
            )

    def review(self, least: int, most: int | None, places: Iterable[str]) -> Survey:
        """For one who would ask for `least` CPUs, can use `most`, and has workers on these Ray nodes."""
        hosts = _hosts(ours := Counter(places))
        cpus = sum(host.cpus for host in hosts)
        wants = min(max(least, cpus) if most is None else most, self._most or _NO_LIMIT)
        claims = self._claims.renew(wants, ours.total())
        shares = fair_shares(cpus, [claim.wants for claim in claims])
        ahead = [claim.name for claim in claims].index(self._claims.name)
        allowed = shares[ahead] if cpus else 1
        # An actor that finds no free CPU stays pending, and pending actors are what the autoscaler serves.
        # But they would also take the CPUs that are being freed for another search.
        is_owed = any(claim.has < share for claim, share in zip(claims, shares, strict=True) if claim != claims[ahead])
        if self._most is not None and (len(claims) == 1 or (self._autoscales and not is_owed)):
            allowed = wants
        self.pause = min(max(_PAUSE, _PAUSE_PER_CLAIM * len(claims), _PAUSE_PER_HOST * len(hosts)), _LONGEST_PAUSE)
        return Survey(hosts, allowed, len(claims), ahead)

    def close(self) -> None:
        with suppress(Exception):  # the head may be gone
            self._claims.withdraw()


def _hosts(ours: Counter[str]) -> list[Host]:
    import ray

    free, hosts = ray._private.state.available_resources_per_node(), []
    for node in ray.nodes():
        if node["Alive"]:
            place, cpus = node["NodeID"], int(node["Resources"].get("CPU", 0))
            used = cpus - int(free.get(place, node["Resources"]).get("CPU", 0))
            hosts.append(Host(node["NodeManagerHostname"], node["NodeManagerAddress"], cpus, used, ours[place]))
    return sorted(hosts, key=lambda host: (host.name, host.address))


def _autoscales() -> bool:
    """Ray's launcher and KubeRay tell each node which instance it is, for their autoscaler."""
    import ray
    from ray.autoscaler.v2.sdk import get_cluster_resource_state

    nodes = get_cluster_resource_state(ray._private.worker.global_worker.gcs_client).node_states
    return any(node.instance_id for node in nodes)
