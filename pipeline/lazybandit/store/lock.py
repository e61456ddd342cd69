"""One writer for each store, and no lock that outlives its run.

The writer keeps renewing a lease. A rival watches the lease for a change, so no two clocks are ever
compared. On disk the writer also holds the kernel's file lock, which a suspended run keeps. That
lock alone would not do: Lustre's `localflock` grants it once on each node.
"""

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

from lazybandit import wording
from lazybandit.errors import InputError
from lazybandit.store.location import Location

RENEW_SECONDS = 2.0
LAPSE_SECONDS = 15.0


@contextmanager
def locked(location: Location) -> Iterator[Callable[[], None]]:
    """Hold the lock of a store. Call what this yields before writing: it raises if that is lost."""
    with ExitStack() as stack:
        if location.local:
            stack.enter_context(_file_lock(location))
        yield stack.enter_context(_Lease(location)).confirm


def _in_use(location: Location, holder: str) -> InputError:
    return InputError(
        f"the store {location.shown} is in use by another run ({holder}). "
        "Wait for it to end, stop it, or choose another store=PATH."
    )


def _this_process() -> str:
    return f"process {os.getpid()} on {socket.gethostname()}"


@contextmanager
def _file_lock(location: Location) -> Iterator[None]:
    """Does nothing where the system or the file system has no file locks."""
    path = Path(location.beside("lock").path)
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        import fcntl
    except ImportError:
        yield
        return
    while True:
        with path.open("a+b", buffering=0) as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                file.seek(0)
                raise _in_use(location, file.read(200).decode(errors="replace")) from None
            except OSError:  # each file system without locks has its own code, such as Cray's 524
                pass
            try:
                if not os.path.samestat(os.fstat(file.fileno()), path.stat()):
                    continue  # the last holder removed this file after we opened it
            except FileNotFoundError:
                continue
            try:
                with suppress(OSError):  # only a courtesy, which a full disk need not stop
                    file.truncate(0)
                    file.write(_this_process().encode())
                yield
            finally:
                path.unlink(missing_ok=True)
            return


class _Lease:
    """A small file that names the writer, and changes for as long as the writer lives."""

    def __init__(self, location: Location) -> None:
        self._location, self._path = location, location.beside("lease").path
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
                    self._location.fs.rm_file(self._path)
            with suppress(FileExistsError):
                self._write("create")
                self._thread.start()
                return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        with suppress(Exception):  # a lease that cannot be removed lapses
            if self._held():
                self._location.fs.rm_file(self._path)

    def confirm(self) -> None:
        if (seen := self._read()) is None:
            raise InputError(
                f"the store {self._location.shown} was moved, or {self._path} was removed, while "
                "this run was writing. Run it again, with store=PATH if it lies elsewhere."
            )
        if seen.get("token") != self._record["token"]:
            raise _in_use(self._location, "which took over while this one was stalled")

    def _outwait(self, seen: dict[str, object]) -> None:
        """Return if the holder is dead, and raise if it lives."""
        pid = seen.get("pid")
        if seen.get("machine") == _machine() and isinstance(pid, int) and not _alive(pid):
            return
        wording.say(f"Waiting up to {LAPSE_SECONDS:.0f} s to see whether another run still writes.")
        deadline = time.monotonic() + LAPSE_SECONDS
        while time.monotonic() < deadline:
            time.sleep(RENEW_SECONDS / 4)
            if (now := self._read()) is None:
                return
            if now != seen:
                raise _in_use(self._location, str(now.get("holder", "unknown")))

    def _read(self) -> dict[str, object] | None:
        try:
            return dict(json.loads(self._location.fs.cat_file(self._path)))
        except FileNotFoundError:
            return None
        except (ValueError, TypeError):
            return {}

    def _held(self) -> bool:
        return (self._read() or {}).get("token") == self._record["token"]

    def _write(self, mode: str) -> None:
        content = json.dumps({**self._record, "renewed": f"{time.time():020.6f}"}).encode()
        if not self._location.local:
            self._location.fs.pipe_file(self._path, content, mode=mode)
            return
        # Renewed in place and at the same length, it is always whole and needs no free space.
        with Path(self._path).open("xb" if mode == "create" else "r+b", buffering=0) as file:
            try:
                file.write(content)
            except OSError:
                if mode == "create":
                    Path(self._path).unlink()
                raise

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
