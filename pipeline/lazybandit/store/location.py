"""Where a store lies, and how a new one replaces it safely.

A store is never reshaped in place. Its successor is built beside it, and counts as whole once its
root `zarr.json` is written, which comes last. Wherever the swap that follows is cut short, one of
the two is whole: readers take that one, and the next run tidies up.
"""

import asyncio
import errno
import os
import shutil
import uuid
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import fsspec
import zarr.abc.store
import zarr.storage
from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper
from zarr.abc.buffer import Buffer

from lazybandit.errors import InputError

ROOT = "zarr.json"
# Another process may be writing. Files are small, so one request reads each.
_S3 = {"use_listings_cache": False, "max_concurrency": 1}
# What operating systems and file browsers leave in a folder.
_LITTER = {"thumbs.db", "ehthumbs.db", "desktop.ini", "icon\r", "@eadir", "__macosx"}


def _is_litter(name: str) -> bool:
    starts = ("._", ".ds_store", ".nfs", ".fuse_hidden", ".directory", ".appledouble", ".trash")
    name = name.lower()
    return name in _LITTER or name.startswith(starts) or name.endswith("zone.identifier")


def _write_synced(path: Path, content: bytes) -> None:
    """Replace a file in one step. Its folder is not made: it may have been moved away."""
    draft = path.with_name(f"{path.name}.{uuid.uuid4().hex}.partial")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class _SyncedStore(zarr.storage.LocalStore):
    async def set(self, key: str, value: Buffer) -> None:
        self._check_writable()
        await asyncio.to_thread(_write_synced, self.root / key, value.to_bytes())


@dataclass(frozen=True)
class Location:
    """A folder on disk, or a prefix on S3."""

    shown: str  # as the user gave it
    path: str
    fs: Any
    local: bool

    @classmethod
    def of(cls, where: str | os.PathLike[str]) -> "Location":
        shown = os.fspath(where)
        if not shown.strip() or "\0" in shown:
            raise InputError(f"store is {shown!r}, but it must be a path or an s3:// address.")
        if "://" not in shown:
            path = os.path.realpath(os.path.expanduser(shown))  # noqa: PTH111
            return cls(shown, path, fsspec.filesystem("file"), local=True)
        protocol, _, path = shown.rstrip("/").partition("://")
        if protocol != "s3" or "/" not in path or "::" in path:
            raise InputError(f"store is {shown}, but it must be a path or s3://BUCKET/NAME.")
        try:
            from lazybandit.store import s3
        except ImportError:
            raise InputError(f"store is {shown}, which needs the extra lazybandit[s3].") from None
        try:  # without retries, so that a wrong address is refused at once
            cls(shown, path, fsspec.filesystem("s3", **_S3), local=False).entries()
        except Exception as error:  # botocore has its own
            raise InputError(
                f"the store {shown} cannot be reached: {error}. Check the address and the AWS_* "
                "settings in the environment."
            ) from None
        return cls(shown, path, s3.RetryingS3(**_S3), local=False)

    def beside(self, role: str) -> "Location":
        return replace(self, path=f"{self.path}.lazybandit-{role}")

    def inside(self, name: str) -> "Location":
        return replace(self, path=f"{self.path}/{name}")

    @property
    def staging(self) -> "Location":
        """Where the store's successor is built."""
        return self.beside("new")

    def zarr_store(self, *, read_only: bool) -> zarr.abc.store.Store:
        if self.local:
            return _SyncedStore(self.path, read_only=read_only)
        wrapped = AsyncFileSystemWrapper(self.fs, asynchronous=True)  # one session, closed at exit
        return zarr.storage.FsspecStore(wrapped, read_only, self.path)

    def read(self, name: str) -> bytes | None:
        try:
            return bytes(self.fs.cat_file(f"{self.path}/{name}"))
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def write(self, name: str, content: bytes) -> None:
        """Write a file that is never seen in part."""
        if self.local:
            _write_synced(Path(self.path, name), content)
        else:
            self.fs.pipe_file(f"{self.path}/{name}", content)

    def sync(self, folder: str = "") -> None:
        """Make the names in a folder survive a power cut, as each file's content already does."""
        if self.local and os.name == "posix":
            descriptor = os.open(Path(self.path, folder), os.O_RDONLY)
            try:
                os.fsync(descriptor)
            except OSError as error:
                if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems cannot
                    raise
            finally:
                os.close(descriptor)

    def entries(self, folder: str = "") -> set[str]:
        """The names in a folder of the store."""
        path = f"{self.path}/{folder}" if folder else self.path
        try:
            paths = os.listdir(path) if self.local else self.fs.ls(path, detail=False)  # noqa: PTH208
        except (FileNotFoundError, NotADirectoryError):
            return set()
        names = (entry.rsplit("/", 1)[-1] for entry in paths)
        return {name for name in names if name and not _is_litter(name)}

    def vacant(self) -> bool:
        """Whether a store can be put here without removing anything."""
        return not self.entries() and not self.fs.isfile(self.path)

    def whole(self) -> "Location":
        """This place, or its successor while a swap is under way."""
        swapping = not self.fs.exists(f"{self.path}/{ROOT}") and (self.vacant() or not self.local)
        return self.staging if swapping and self.staging.read(ROOT) else self

    def recover(self) -> None:
        """Finish a swap that was cut short, and drop what it left behind."""
        if self.whole() is not self:
            self.swap()
        self.staging.remove()
        if self.local:
            self.beside("old").remove()

    def swap(self) -> None:
        """Put the successor in the place of the store."""
        if self.local:
            if Path(self.path).exists():
                Path(self.path).rename(self.beside("old").path)
            Path(self.staging.path).rename(self.path)
            self.sync("..")
            self.beside("old").remove()
            return
        self.remove()  # S3 cannot rename
        names = [key.removeprefix(self.staging.path + "/") for key in self.staging._keys()]
        for name in sorted(names, key=lambda name: name == ROOT):
            self.fs.cp_file(f"{self.staging.path}/{name}", f"{self.path}/{name}")
        self.staging.remove()

    def remove(self) -> None:
        """Remove the root first, so that what is half removed never passes for whole."""
        if not self.local:
            for key in sorted(self._keys(), key=lambda key: key != f"{self.path}/{ROOT}"):
                self.fs.rm_file(key)
        elif Path(self.path).exists():
            Path(self.path, ROOT).unlink(missing_ok=True)
            shutil.rmtree(self.path)

    def _keys(self) -> list[str]:
        return [key for key in self.fs.find(self.path) if key.startswith(self.path + "/")]
