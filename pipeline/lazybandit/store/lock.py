"""One writer for each store, and no lock that outlives its run.

On disk the kernel's file lock does this. Where there is none, as on S3, the writer keeps renewing
a lease. A rival watches the lease for a change, so no two clocks are ever compared.
"""

import errno
import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from lazybandit.errors import InputError
from lazybandit.store.location import Location

RENEW_SECONDS = 2.0
LAPSE_SECONDS = 15.0


@contextmanager
def locked(place: Location) -> Iterator[Callable[[], None]]:
    """Hold the lock of a store. Call what this yields before writing: it raises if that is lost."""
    with ExitStack() as stack:
        if place.local and stack.enter_context(_file_lock(place)):
            yield lambda: None
        else:
            yield stack.enter_context(_Lease(place)).confirm


def _in_use(place: Location, holder: str) -> InputError:
    return InputError(
        f"the store {place.shown} is in use by another run ({holder}). "
        "Wait for it to end, stop it, or choose another store=PATH."
    )


def _this_process() -> str:
    return f"process {os.getpid()} on {socket.gethostname()}"


@contextmanager
def _file_lock(place: Location) -> Iterator[bool]:
    """Yields False where the system or the file system has no file locks."""
    path = Path(place.beside("lock").path)
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        import fcntl
    except ImportError:
        yield False
        return
    while True:
        with path.open("a+b", buffering=0) as file:
            supported = True
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                file.seek(0)
                raise _in_use(place, file.read(200).decode(errors="replace")) from None
            except OSError as error:
                if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
                    raise
                supported = False
            try:
                if not os.path.samestat(os.fstat(file.fileno()), path.stat()):
                    continue  # the last holder removed this file after we opened it
            except FileNotFoundError:
                continue
            try:
                with suppress(OSError):  # only a courtesy, which a full disk need not stop
                    file.truncate(0)
                    file.write(_this_process().encode())
                yield supported
            finally:
                path.unlink(missing_ok=True)
            return


class _Lease:
    """A small file that names the writer, and changes for as long as the writer lives."""

    def __init__(self, place: Location) -> None:
        self._place, self._path = place, place.beside("lease").path
        self._record = {
            "holder": _this_process(),
            "machine": _machine(),
            "pid": os.getpid(),
            "token": uuid.uuid4().hex,
        }
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._renew, daemon=True)

    def __enter__(self) -> "_Lease":
        while True:
            if (seen := self._read()) is not None:
                self._outwait(seen)
                with suppress(FileNotFoundError):
                    self._place.fs.rm_file(self._path)
            with suppress(FileExistsError):
                self._write("create")
                self._thread.start()
                return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        with suppress(Exception):  # a lease that cannot be removed lapses
            if self._held():
                self._place.fs.rm_file(self._path)

    def confirm(self) -> None:
        if not self._held():
            raise _in_use(self._place, "which took over while this one was stalled")

    def _outwait(self, seen: dict[str, object]) -> None:
        """Return if the holder is dead, and raise if it lives."""
        pid = seen.get("pid")
        if seen.get("machine") == _machine() and isinstance(pid, int) and not _alive(pid):
            return
        deadline = time.monotonic() + LAPSE_SECONDS
        while time.monotonic() < deadline:
            time.sleep(RENEW_SECONDS / 4)
            if (now := self._read()) is None:
                return
            if now != seen:
                raise _in_use(self._place, str(now.get("holder", "unknown")))

    def _read(self) -> dict[str, object] | None:
        try:
            return dict(json.loads(self._place.fs.cat_file(self._path)))
        except FileNotFoundError:
            return None
        except (ValueError, TypeError):
            return {}

    def _held(self) -> bool:
        return (self._read() or {}).get("token") == self._record["token"]

    def _write(self, mode: str) -> None:
        content = json.dumps({**self._record, "renewed": time.time()}).encode()
        if self._place.local and mode == "overwrite":  # a reader must never see half of it
            Path(self._path + "~").write_bytes(content)
            Path(self._path + "~").replace(self._path)
        else:
            self._place.fs.pipe_file(self._path, content, mode=mode)

    def _renew(self) -> None:
        while not self._stop.wait(RENEW_SECONDS):
            with suppress(Exception):  # the next renewal may get through
                if not self._held():
                    return
                self._write("overwrite")


def _machine() -> str:
    return f"{socket.gethostname()} {psutil.boot_time():.0f}"


def _alive(pid: int) -> bool:
    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False
