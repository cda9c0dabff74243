"""Tells a hook from an older program's own helper that happens to have its name.

This guess is frozen: released programs rely on it, for the hooks that came with the second release. No new hook
uses it. A new one is asked for openly, by an argument, a value to yield, or a class to inherit.
"""

import gc
import inspect
import logging
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType

log = logging.getLogger("distbb")


def has_hook(problem: object, base: type, name: str, returns: type | None = None) -> bool:
    """Whether the problem's class overrides this method of `base` for distbb to call.

    A helper takes other arguments, or is called by the class's other methods. `returns` is a type that came with
    the hook, so a problem whose code or data leads to it knows of the hook.
    """
    if getattr(type(problem), name) is (default := getattr(base, name)):
        return False
    owner, arguments = type(problem).__name__, list(inspect.signature(default).parameters)[1:]
    try:
        inspect.signature(getattr(problem, name)).bind(*arguments)
    except TypeError:
        log.warning("%s.%s does not take (%s), so distbb does not call it.", owner, name, ", ".join(arguments))
        return False
    caller = next(_callers(type(problem), name), None)
    if caller is None or (returns and _leads_to(problem, returns)):
        return True
    advice = "If it is meant as the hook, move its work to a third method that both call."
    log.warning("%s.%s calls %s, so distbb takes that for a helper and leaves it. %s", owner, caller, name, advice)
    return False


def _callers(cls: type, name: str) -> Iterator[str]:
    """The other methods of the user's classes that use this name."""
    for owner in cls.__mro__:
        for method, member in () if _is_ours(owner) else vars(owner).items():
            function = inspect.unwrap(member.fget if isinstance(member, property) else member)  # type: ignore[arg-type]
            if method != name and inspect.isfunction(function) and name in _names(function.__code__):
                yield method


def _leads_to(start: object, wanted: type) -> bool:
    """Whether the type, or an instance, is among what `start` holds or its code names, outside distbb itself."""
    seen, left = set(), [start]
    while left:
        if (thing := left.pop()) is wanted or type(thing) is wanted:
            return True
        if id(thing) in seen or isinstance(thing, ModuleType) or _is_ours(thing):
            continue
        seen.add(id(thing))
        left += _used_by(thing, wanted) if isinstance(thing, FunctionType) else gc.get_referents(thing)
    return False


def _used_by(function: FunctionType, wanted: type) -> list[object]:
    """The name of `wanted` counts as that type, as in `distbb.Name`, unless the program has its own of that name."""
    names, scope = _names(function.__code__), {wanted.__name__: wanted} | function.__globals__
    used: list[object] = [scope.get(name) for name in names]
    used += [vars(module).get(name) for module in used if isinstance(module, ModuleType) for name in names]
    return [*used, function.__closure__, function.__defaults__, function.__kwdefaults__]


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


def _is_ours(thing: object) -> bool:
    defined = thing if isinstance(thing, type | FunctionType) else type(thing)
    return str(getattr(defined, "__module__", "")).startswith("distbb.")
