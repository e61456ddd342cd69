"""Spread the restarts of a search over Dask workers."""

from collections.abc import Generator, Mapping, Sequence
from typing import Any

from lazybandit.errors import StoppedError
from lazybandit.run.dispatch import map_unordered
from lazybandit.search.restart import Found, run_restart


class _SearchStoppedError(StoppedError):
    def __str__(self) -> str:
        return f"{self.args[0]}. The restarts that had ended are kept in search.json."


def run_restarts(
    cluster: Mapping[str, Any], arguments: Sequence[tuple[Any, ...]]
) -> Generator[tuple[int, Found], None, None]:
    """Each restart's number and result, as it ends. One that loses its worker starts again."""
    try:
        yield from map_unordered(cluster, run_restart, arguments)
    except StoppedError as error:
        raise _SearchStoppedError(*error.args) from None
