"""An exception on its way from an actor to the caller."""

import traceback
from dataclasses import dataclass

from ..errors import SearchError
from .codec import decode, encode


class WorkerTraceback(Exception):
    """Shows where on the worker an exception was raised, as the cause of its copy in the caller."""


@dataclass(frozen=True)
class Failure:
    summary: str
    traceback: str
    exception: bytes | None

    @classmethod
    def capture(cls, error: BaseException) -> "Failure":
        try:
            exception = encode((type(error), error.args, vars(error), error.__reduce__()))
        except Exception:
            exception = None
        summary = "".join(traceback.format_exception_only(error)).strip()
        return cls(summary, "".join(traceback.format_exception(error)), exception)

    def rebuild(self) -> BaseException:
        """The original exception where it survives pickling, or else a `SearchError` that quotes it."""
        try:
            error = _construct(*decode(self.exception or b""))
        except Exception:
            error = SearchError(f"a worker raised {self.summary}")
        error.__cause__ = WorkerTraceback(f"\n{self.traceback}")
        return error


def _construct(
    cls: type[BaseException],
    args: tuple[object, ...],
    attributes: dict[str, object],
    recipe: tuple,  # type: ignore[type-arg]
) -> BaseException:
    try:
        error: BaseException = recipe[0](*recipe[1])
    except Exception:  # a constructor whose parameters are not its `args`
        error = cls.__new__(cls)
    error.args = args
    vars(error).update(attributes)
    return error
