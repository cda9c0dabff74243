"""HiGHS as a peer, on one thread."""

import time
from typing import NamedTuple

import highspy


class PeerOutcome(NamedTuple):
    proved: bool
    seconds: float
    gap: float
    """Measured as distbb measures it."""


def new_highs() -> highspy.Highs:
    highs = highspy.Highs()
    highs.silent()
    return highs


def run_highs(highs: highspy.Highs, seconds: float) -> PeerOutcome:
    highs.setOptionValue("time_limit", float(seconds))
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("mip_rel_gap", 1e-6)
    started = time.perf_counter()
    if highs.run() == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS did not run")
    objective, bound = highs.getObjectiveValue(), highs.getInfo().mip_dual_bound
    proved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    elapsed = time.perf_counter() - started if proved else seconds
    return PeerOutcome(proved, elapsed, abs(objective - bound) / max(1.0, abs(objective)))
