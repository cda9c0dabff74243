"""`solve_model`."""

import logging
import time
from typing import Any

import distbb

from .._models.libraries import translate
from .._models.translation import Translation
from .instance import Instance, Options
from .kind import KIND

log = logging.getLogger("distbb")


def solve_model(model: Any, blocks: Any = None, **options: Any) -> distbb.Result:
    """Solve a PySCIPOpt, PuLP or Pyomo model by branch-and-price. PuLP's and Pyomo's variables get their values.

    Args:
        blocks: each block's constraint objects; all other constraints go to the master. By default they are detected.
        options: those of `distbb.solve`. `time_limit` counts from this call.
    """
    started = time.monotonic()
    translation = translate(model)
    return translation.solve(KIND, lambda: _instance(translation, blocks), Options(), options, started)


def _instance(translation: Translation, blocks: Any) -> Instance:
    if blocks is None:
        from .decomposition.detection import mark_detected

        log.info("solve_model %s", mark_detected(translation.fields))
    else:
        _mark_blocks(translation, blocks)
    return Instance(**translation.fields)


def _mark_blocks(translation: Translation, blocks: Any) -> None:
    if translation.key_of(blocks) is not None or (parts := translation.parts_of(blocks)) is None:
        raise distbb.InputError(f"blocks: should be a list with each block's constraints, but is {blocks!r:.80}")
    for block, part in enumerate(parts):
        for row in translation.rows_of(part, place := f"blocks[{block}]"):
            if row.setdefault("block", block) != block:
                raise distbb.InputError(f"{place}: constraint '{row['name']}' is also in blocks[{row['block']}]")
