"""Tells a hook from an older program's own helper that happens to have its name."""

import inspect
import logging
from collections.abc import Iterator
from types import CodeType

log = logging.getLogger("distbb")


def has_hook(problem: object, base: type, name: str, returns: type | None = None) -> bool:
    """Whether the problem's class overrides this method of `base` for distbb to call.

    A helper takes other arguments, or is called by the class's other methods. `returns` is a type that came with
    the hook, so a class that uses it knows of the hook.
    """
    if getattr(type(problem), name) is (default := getattr(base, name)):
        return False
    owner, arguments = type(problem).__name__, list(inspect.signature(default).parameters)[1:]
    try:
        inspect.signature(getattr(problem, name)).bind(*arguments)
    except TypeError:
        log.warning("%s.%s does not take (%s), so distbb does not call it.", owner, name, ", ".join(arguments))
        return False
    uses = list(_uses(type(problem), base))
    caller = next((method for method, names, _ in uses if name in names and method != name), None)
    if caller is None or (returns and any(_mentions(names, scope, returns) for _, names, scope in uses)):
        return True
    advice = "If it is meant as the hook, move its work to a third method that both call."
    log.warning("%s.%s calls %s, so distbb takes that for a helper and leaves it. %s", owner, caller, name, advice)
    return False


def _uses(cls: type, base: type) -> Iterator[tuple[str, set[str], dict[str, object]]]:
    """Each method of the user's classes, the names in its code, and its globals."""
    for owner in cls.__mro__:
        if owner in base.__mro__ or owner.__module__.startswith("distbb."):
            continue
        for method, member in vars(owner).items():
            function = member.fget if isinstance(member, property) else member
            if inspect.isfunction(function := inspect.unwrap(function)):  # type: ignore[arg-type]
                yield method, _names(function.__code__), function.__globals__


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


def _mentions(names: set[str], scope: dict[str, object], wanted: type) -> bool:
    """As `distbb.Name`, or as an imported name that is not the program's own class."""
    return wanted.__name__ in names and scope.get(wanted.__name__, wanted) is wanted
