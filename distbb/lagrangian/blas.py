"""The dual methods' matrix products are too small to gain from threads, and on a busy machine threads stall them."""

from collections.abc import Callable
from functools import cache
from typing import Any, ParamSpec, TypeVar

from threadpoolctl import ThreadpoolController

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


def on_one_thread(function: Callable[Arguments, Answer], *args: Arguments.args, **kwargs: Arguments.kwargs) -> Answer:
    """Call `function`, which must run none of the user's code, with BLAS held to one thread."""
    # threadpoolctl's own `limit` describes every library at each use, which costs more than a small oracle.
    threaded = [(library, count) for library in _libraries() if (count := library.get_num_threads() or 1) > 1]
    try:
        for library, _ in threaded:
            library.set_num_threads(1)
        return function(*args, **kwargs)
    finally:
        for library, count in threaded:
            library.set_num_threads(count)


@cache
def _libraries() -> list[Any]:
    """NumPy's is loaded by now, and no later one matters here."""
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
