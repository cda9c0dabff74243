"""Tells a hook from an older program's own helper that happens to have its name."""

import inspect
import logging

log = logging.getLogger("distbb")


def has_hook(problem: object, base: type, name: str) -> bool:
    """Whether the problem's class overrides this method of `base` with one that takes the same arguments."""
    if getattr(type(problem), name) is (default := getattr(base, name)):
        return False
    arguments = list(inspect.signature(default).parameters)[1:]
    try:
        inspect.signature(getattr(problem, name)).bind(*arguments)
    except TypeError:
        owner = type(problem).__name__
        log.warning("%s.%s does not take (%s), so distbb does not call it.", owner, name, ", ".join(arguments))
        return False
    return True
