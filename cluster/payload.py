"""A run directory, or a batch's files, on the way to a job: an archive in parts. Ray refuses uploads past 100 MiB."""

import shutil
import sys
import tarfile
import tempfile
from importlib.util import find_spec
from pathlib import Path

PART_BYTES = 48 << 20


def split(run: Path, folder: Path, paths: list[Path] | None = None) -> list[Path]:
    """Make packages under `folder` that together hold `run`, or these paths in it, to be a job's `py_modules`."""
    packages: list[Path] = []
    paths = sorted(run.rglob("*") if paths is None else paths)
    if (size := sum(path.stat().st_size for path in paths)) > PART_BYTES:
        print(f"Packing {size / 1e6:,.0f} MB to upload.", file=sys.stderr)
    with tempfile.TemporaryFile() as archive:
        with tarfile.open(fileobj=archive, mode="w:gz", compresslevel=1, dereference=True) as writer:  # takes any name
            for path in paths:
                writer.add(path, path.relative_to(run), recursive=False)
        archive.seek(0)
        while part := archive.read(PART_BYTES):
            packages.append(package := folder / _package(len(packages)))
            package.mkdir()
            (package / "__init__.py").touch()
            (package / "part").write_bytes(part)
    return packages


def join(parts: int, run: Path) -> None:
    """Inside the job: rebuild the run directory, whole or not at all."""
    run.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=run.parent) as archive:
        for number in range(parts):
            spec = find_spec(_package(number))
            if spec is None or spec.origin is None:
                raise FileNotFoundError(f"part {number} of the upload did not arrive")
            with Path(spec.origin).with_name("part").open("rb") as part:
                shutil.copyfileobj(part, archive)
        draft = Path(tempfile.mkdtemp(dir=run.parent, prefix="."))
        archive.seek(0)
        with tarfile.open(fileobj=archive) as reader:
            reader.extraction_filter = getattr(tarfile, "data_filter", None)  # from Python 3.11.4 on
            reader.extractall(draft)
    draft.rename(run)


def _package(number: int) -> str:
    return f"distbb_payload_{number}"
