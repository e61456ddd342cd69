"""Call a function on a worker that may have another version of this package, or none."""

import pickle
from collections.abc import Callable
from typing import Any

from lazybandit import versions


def pack_call(function: Callable[..., Any], *arguments: Any) -> bytes:
    """Bytes whose unpickling makes the call, or raises RuntimeError under another version.

    So the task is `pickle.loads`, which any scheduler can hold, and a worker that lacks this
    package answers with an ImportError instead of breaking on arrival.
    """

    class Call:
        def __reduce__(self) -> tuple[Any, ...]:
            return _call, (_edition(), function, arguments)

    return pickle.dumps(Call())


def _call(edition: str, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    if edition != _edition():
        raise RuntimeError(f"it has {_edition()}, but this run has {edition}")
    return function(*arguments)


def _edition() -> str:
    package = versions.package_version("lazybandit")
    return f"lazybandit {package} with numerics version {versions.NUMERICS_VERSION}"
