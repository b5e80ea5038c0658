"""The one way to write a user's output: as a draft that is then renamed, and over nothing unasked."""

import os
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from medoc.errors import MedocError, UsageError
from medoc.series import every_series

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

FileName = str | os.PathLike[str]
PICTURES = (".png", ".pdf", ".svg")
ANIMATION = ".gif"
_STANDARD_OUTPUT = "-"


@dataclass(frozen=True)
class OutputFile:
    """A file, or standard output if `path` is None. If none was asked for, it is false and inert."""

    path: Path | None
    overwrite: bool
    is_asked: bool = True

    @classmethod
    def asked(
        cls,
        name: FileName | None,
        overwrite: bool,
        *,
        suffixes: Sequence[str] = (),
        inputs: Iterable[object] = (),
        store: str | None = None,
    ) -> Self:
        """Refuses, before any work is done, what must not or could not be written."""
        if name is None or (str(name) == _STANDARD_OUTPUT and not _are_pictures(suffixes)):
            return cls(None, overwrite, is_asked=name is not None)
        path = local_path(name)
        if suffixes and path.suffix.lower() not in suffixes:
            endings = " or ".join(", ".join(suffixes).rsplit(", ", 1))
            raise UsageError(f"Cannot tell what to write to {path}. End its name in {endings}.")
        if path.suffix.lower() in (".xlsx", ".xls"):
            raise UsageError(f"Cannot write {path} as a workbook. Give a name that ends in .csv.")
        if path.is_dir():
            raise UsageError(f"{path} is a folder. Give the name of a file to write.")
        files = [Path(source) for source in inputs if isinstance(source, str | os.PathLike)]
        if path.is_file() and any(file.is_file() and path.samefile(file) for file in files):
            raise UsageError(f"{path} is an input, and would be lost. Write to another file.")
        check_target(path, overwrite or _is_stream(path), store)
        return cls(path, overwrite)

    def __bool__(self) -> bool:
        return self.is_asked

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower() if self.path else ""

    def write_text(self, blocks: Iterable[str]) -> None:
        from medoc.csv_text import emit

        if self.path:
            self._write(self.path, (block.encode(errors="replace") for block in blocks))
        elif self.is_asked:
            for block in blocks:
                emit(block)

    def write_table(self, table: "pd.DataFrame", digits: int = 10) -> None:
        from medoc.csv_text import csv_blocks

        self.write_text(csv_blocks(table, digits))

    def write_bytes(self, blocks: Iterable[bytes]) -> None:
        if self.path:
            self._write(self.path, blocks)

    def write_picture(self, draw: "Callable[[], Figure]") -> None:
        if self.path:
            from medoc.plots.page import DRAWING, picture_bytes

            with DRAWING:
                picture = picture_bytes(draw(), self.suffix.removeprefix("."))
            self._write(self.path, [picture])

    def _write(self, path: Path, blocks: Iterable[bytes]) -> None:
        is_stream = _is_stream(path)
        target = path.resolve() if path.is_symlink() else path
        with nullcontext(path) if is_stream else staged(target, self.overwrite) as draft:
            try:
                with draft.open("ab") as file:
                    file.writelines(blocks)
            except OSError as error:
                raise _unwritable(path, error) from None


def _are_pictures(suffixes: Sequence[str]) -> bool:
    return bool(suffixes) and set(suffixes) <= {*PICTURES, ANIMATION}


def _is_stream(path: Path) -> bool:
    """A pipe or a device holds nothing to lose, and must not be replaced by a file."""
    return path.is_fifo() or path.is_char_device() or path in map(Path, ("/dev/stdout", "/dev/stderr"))


def local_path(path: FileName) -> Path:
    if str(path).startswith(("s3:/", "http:/", "https:/", "gs:/")):
        raise UsageError(f"Output goes to this machine's disk, not to {path}. Give a folder.")
    path = Path(os.path.expanduser(path))  # noqa: PTH111 - pathlib's raises for a name such as ~draft.nc
    try:
        path.exists()
    except OSError as error:
        raise _unwritable(path, error) from None
    return path


def check_target(path: Path, overwrite: bool, store: str | None) -> None:
    """Refuse, before any work is done, a path that must not be written."""
    folders = [Path(store).resolve() / series.zarr for series in every_series().values()] if store else []
    if any(map(path.resolve().is_relative_to, folders)):
        raise UsageError(f"{path} is part of the archive itself. Choose another name or folder.")
    if not os.path.lexists(path):
        return
    if path.is_dir() and not any((path / name).exists() for name in (".zgroup", "zarr.json")):
        raise UsageError(f"{path} is a folder, and no Zarr store. Choose another name.")
    if not overwrite:
        raise _exists(path)


@contextmanager
def staged(path: Path, overwrite: bool) -> Iterator[Path]:
    """A path to write to, which becomes `path` if the block ends well."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with (
            _tidy_on_sigterm(),
            tempfile.TemporaryDirectory(prefix=".medoc-partial-", dir=path.parent) as folder,
        ):
            draft = Path(folder) / "new"
            yield draft
            _put_in_place(draft, path, overwrite)
    except OSError as error:
        raise _unwritable(path, error) from None


@contextmanager
def _tidy_on_sigterm() -> Iterator[None]:
    """Python's default is to die at once, which would leave the draft behind."""
    ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    )
    if ours:
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _unwritable(path: Path, error: OSError) -> MedocError:
    # HDF5 puts a paragraph where the system's few words belong.
    cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror or str(error)
    if isinstance(error, FileExistsError | NotADirectoryError):
        cause = "a file stands where a folder is needed"
    return MedocError(f"Cannot write {path}: {cause}. Check the name, the permissions and the free space.")


def _put_in_place(draft: Path, path: Path, overwrite: bool) -> None:
    if not overwrite and os.path.lexists(path):
        raise _exists(path)
    if not (os.path.lexists(path) and (draft.is_dir() or path.is_dir())):
        draft.replace(path)
        return
    # A folder cannot be renamed over another, so the old one steps aside until the new one stands.
    old = path.rename(draft.with_name("old"))
    try:
        draft.rename(path)
    except BaseException:
        shutil.move(old, path)
        raise


def _exists(path: Path) -> UsageError:
    return UsageError(f"{path} exists. Choose another name, or add --overwrite to replace it.")
