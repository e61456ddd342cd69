"""A report's folder, which may hold the reader's own files and those of an earlier report."""

from pathlib import Path
from types import TracebackType
from typing import Self

from lazybandit.errors import InputError
from lazybandit.files.whole import write_whole


class ReportFolder:
    """Notes each file written. At the end, removes those that only an earlier report wrote."""

    def __init__(self, root: Path, kind: str = "report") -> None:
        self.root = root
        self._manifest = root / f".{kind}-files"  # so that one kind leaves another's files alone
        self._written: list[str] = []

    def new(self, name: str) -> Path:
        """The path of a file that the caller is about to write."""
        self._written.append(name)
        path = self.root / name
        path.parent.mkdir(exist_ok=True)
        return path

    def write(self, name: str, text: str) -> None:
        write_whole(self.new(name), text)

    def __enter__(self) -> Self:
        try:
            self.root.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise self._refusal(error) from None
        return self

    def __exit__(self, _: object, error: BaseException | None, __: TracebackType | None) -> None:
        if isinstance(error, OSError) and Path(error.filename or "/").is_relative_to(self.root):
            raise self._refusal(error) from None
        if error:
            return
        manifest = self._manifest
        earlier = manifest.read_text(errors="replace").splitlines() if manifest.is_file() else []
        for name in set(earlier) - set(self._written):
            path = self.root / name
            if path.is_file() and path.resolve().is_relative_to(self.root.resolve()):
                path.unlink()
        write_whole(manifest, "".join(f"{name}\n" for name in self._written))

    def _refusal(self, error: OSError) -> InputError:
        return InputError(
            f"the report cannot be written to {self.root}: {error.strerror} ({error.filename}). "
            "Give another folder."
        )
