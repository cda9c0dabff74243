"""Opens a run directory by its path or its URI."""

import os
import re
from pathlib import Path

from ..errors import InputError
from .directory import RunDirectory


def is_uri(text: str) -> bool:
    return re.match(r"[a-zA-Z][\w+.-]+://", text) is not None


def run_directory(location: str | os.PathLike[str]) -> RunDirectory:
    if isinstance(location, str) and is_uri(location):
        from .mirrored import MirroredDirectory  # loads pyarrow

        return MirroredDirectory(location)
    if re.match(r"(s3|gs|gcs|abfss?|hdfs):/", os.fspath(location)):
        raise InputError(f"{location}: a URI needs two slashes, and `pathlib.Path` drops one; give it as text")
    return RunDirectory(Path(location))
