"""From independent factors to scenarios: all combinations of their outcomes, or a sample."""

import logging
import math
from collections import Counter
from decimal import Decimal
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import distbb

from ..instance import MAX_SCENARIOS, NO_LIMIT, Options, is_one
from .stoch_file import Factor, Place

log = logging.getLogger("distbb")

_MOST_VALUES = 10_000_000
_EXACT = 1e-9


def scenario_fields(path: Path, factors: list[Factor], options: Options) -> dict[str, Any]:
    """The instance's `entries`, `scenarios` and `sample`."""
    _review_probabilities(path, factors, is_sampled=options.sample is not None)
    count = math.prod(len(factor.outcomes) for factor in factors)
    values = sum(sum(len(each.changes) for each in factor.outcomes) / len(factor.outcomes) for factor in factors)
    most = min(MAX_SCENARIOS, int(_MOST_VALUES / max(values, 1.0)))
    if min(count, options.sample or count) > most:
        raise distbb.InputError(
            f"{path}: there are {_spelled(count)} scenarios, and distbb takes up to {most:,} of this size; "
            "--set sample=N solves a sample of N"
        )
    if options.sample is None:
        choices = product(*(range(len(factor.outcomes)) for factor in factors))
        weights = {
            each: math.prod(f.outcomes[at].probability for f, at in zip(factors, each, strict=True)) for each in choices
        }
    else:
        log.info("The result is that of a sample of %s from %s scenarios.", f"{options.sample:,}", _spelled(count))
        weights = _sample(factors, options.sample, options.sample_seed)
    places: dict[Place, int] = {}
    scenarios = []
    for number, (choice, probability) in enumerate(weights.items(), 1):
        outcomes = [factor.outcomes[at] for factor, at in zip(factors, choice, strict=True)]
        changes = {place: value for outcome in outcomes for place, value in outcome.changes.items()}
        scenarios.append(
            {
                "name": (len(outcomes) == 1 and outcomes[0].name) or f"S{number}",
                "probability": probability,
                "offset": changes.pop(Place(), 0.0),
                "entries": [places.setdefault(place, len(places)) for place in changes],
                "values": [min(max(value, -NO_LIMIT), NO_LIMIT) for value in changes.values()],
            }
        )
    if not is_one(total := math.fsum(weights.values())):
        raise distbb.InputError(f"{path}: the probabilities of all combinations add up to {total:.6g}, not to 1")
    return {"entries": [place._asdict() for place in places], "scenarios": scenarios, "sample": options.sample}


def _review_probabilities(path: Path, factors: list[Factor], is_sampled: bool) -> None:
    remarks = []
    for factor in factors:
        total = math.fsum(outcome.probability for outcome in factor.outcomes)
        remark = f"{path}: line {factor.line}: the probabilities of {factor.title} add up to {total:.10g}"
        if not is_one(total):
            raise distbb.InputError(f"{remark}, not to 1")
        remarks += [remark] * (abs(total - 1) > _EXACT)
    if remarks and not is_sampled:
        more = f" (and {len(remarks) - 1:,} more like it)" * (len(remarks) > 1)
        log.info("Note: %s, and are used as written%s.", remarks[0], more)


def _sample(factors: list[Factor], draws: int, seed: int) -> dict[tuple[int, ...], float]:
    """Equal draws become one scenario."""
    rng, columns = np.random.default_rng(seed), []
    for factor in factors:
        weights = np.array([outcome.probability for outcome in factor.outcomes])
        columns.append(rng.choice(len(weights), draws, p=weights / weights.sum()).tolist())
    return {choice: times / draws for choice, times in sorted(Counter(zip(*columns, strict=True)).items())}


def _spelled(count: int) -> str:
    return f"{count:,}" if count < 10**15 else f"{Decimal(count):.2e}"
