"""The files that belong to a model by their names."""

import re
from pathlib import Path


def ending(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def beside(path: Path, *suffixes: str) -> Path | None:
    """The first with this one's stem and one of these extensions, in any case, and gzipped or not."""
    stem = re.sub(r"(?i)(\.mps|\.lp|\.aux|\.txt)?(\.gz)?$", "", path.name, count=1)
    try:
        named = sorted(other for other in path.parent.iterdir() if other.name.startswith(stem) and other != path)
    except OSError:
        return None
    for suffix in suffixes:
        for other in named:
            if other.name[len(stem) :].lower() in (suffix, f"{suffix}.gz"):
                return other
    return None
