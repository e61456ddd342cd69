"""Turn a request to stop into an exception, so that results are saved and jobs cancelled."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP")
_ECHO_SECONDS = 1.0  # `timeout` and `make` pass on a signal that the whole group has had already
_received: list[tuple[int, float]] = []
_holding = threading.local()


def received() -> bool:
    """Whether a signal has come, for any thread that waits."""
    return bool(_received)


def check() -> None:
    """Raise if a signal has come. Python drops an exception that lands in a destructor."""
    if _received and threading.current_thread() is threading.main_thread():
        number = _received[-1][0]
        raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)


def _handle(number: int, _: object) -> None:
    if not _received or time.monotonic() - _received[-1][1] > _ECHO_SECONDS:
        _received.append((number, time.monotonic()))
        if len(_received) > 1 or not getattr(_holding, "on", False):
            check()


@contextmanager
def held() -> Iterator[None]:
    """Put off a first signal until `check` or the end. A half-made Dask client hangs the exit."""
    _holding.on = True
    try:
        yield
    finally:
        _holding.on = False
    check()


@contextmanager
def orderly_stop() -> Iterator[None]:
    """A signal that the caller handles or ignores is left alone."""
    previous = {}
    if threading.current_thread() is threading.main_thread():
        for number in (getattr(signal, name) for name in _NAMES if hasattr(signal, name)):
            if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                previous[number] = signal.signal(number, _handle)
    try:
        yield
    except Exception:
        check()  # a library that is cut short may raise something else in its place
        raise
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        if previous:
            _received.clear()
