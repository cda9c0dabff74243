"""Stored pickles name private modules and classes. This table leads from each released name to today's."""

MOVED: dict[str, str] = {
    "distbb_problems._small_milp:Room": "distbb_problems._small_milp:Workspace",
}
"""From "module" to "module", or from "module:Name" to "module:Name". The longer key is tried first."""


def todays_name(module: str, name: str) -> tuple[str, str]:
    module, _, name = MOVED.get(f"{module}:{name}", f"{MOVED.get(module, module)}:{name}").partition(":")
    return module, name
