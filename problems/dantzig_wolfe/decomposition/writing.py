"""A model's blocks as the text of a decomposition file."""

from collections import Counter, defaultdict

import distbb

from ..instance import Instance
from .dec_file import KEYWORDS


def as_dec(instance: Instance) -> str:
    rows: dict[int | None, list[str]] = defaultdict(list)
    held: dict[int, list[str]] = defaultdict(list)
    counts = Counter(row.name for row in instance.rows)
    for row in instance.rows:
        if counts[row.name] == 1 and _is_word(row.name):
            rows[row.block].append(row.name)
        elif row.block is not None:  # a row of the master need not be listed
            raise _unwritable("row", row.name)
    shared = [variable.name for variable in instance.variables if variable.shared]
    for variable in instance.variables:
        if (variable.shared or variable.block is not None) and not _is_word(variable.name):
            raise _unwritable("variable", variable.name)
        if variable.block is not None:
            held[variable.block].append(variable.name)
    blocks = sorted(block for block in {*rows, *held} if block is not None)
    lines = ["PRESOLVED", "0", "NBLOCKS", str(len(blocks))]
    for label, block in enumerate(blocks, 1):
        lines += [f"BLOCK {label}", *rows[block]]
    lines += ["MASTERCONSS", *rows[None]]
    for label, block in enumerate(blocks, 1):
        lines += [f"BLOCKVARS {label}", *held[block]] if held[block] else []
    return "\n".join([*lines, *(["LINKINGVARS", *shared] if shared else []), ""])


def as_block(instance: Instance) -> str:
    """Dip's pairs, which need no names."""
    return "".join(f"{row.block} {number}\n" for number, row in enumerate(instance.rows) if row.block is not None)


def _is_word(name: str) -> bool:
    return name.split() == [name] and "\\" not in name and name not in KEYWORDS


def _unwritable(what: str, name: str) -> distbb.InputError:
    return distbb.InputError(
        f"a .dec file cannot name the {what} '{name:.100}': a name must be unique, one word, and no keyword. "
        "With -o FILE.block, rows are written by number"
    )
