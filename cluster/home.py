"""Where a machine keeps its cluster's state and its jobs' run directories."""

import os
from pathlib import Path

HOME_VARIABLE = "DISTBB_HOME"


def home() -> Path:
    return Path(os.environ.get(HOME_VARIABLE) or Path.home() / ".distbb").absolute()


def job_directory(run: str) -> Path:
    return home() / "jobs" / Path(run).name
