"""The instance of a kind that a run directory holds."""

import json

from ..kinds.case import Case
from ..kinds.fields import validate
from ..kinds.registry import find_kind
from .directory import MANIFEST, Manifest, RunDirectory


def read_case(directory: RunDirectory, manifest: Manifest) -> Case:
    place = str(directory.path / MANIFEST)
    kind = find_kind(manifest.kind, place)
    fields = json.loads(directory.read_instance(manifest))
    instance = validate(kind.instance_type, fields, str(directory.path / manifest.instance["file"]))
    return Case(kind, instance, validate(kind.options_type, manifest.options, f"{place}: options"))
