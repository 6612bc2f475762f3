"""Put a folder in its place whole, or not at all, and never over someone's files."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from drsr_backtest.atomic import PARTIAL, WriteError, not_moved, scratch_path, uninterrupted, with_retries, writing_to
from drsr_backtest.errors import InputError

# What file managers leave in any folder that they show, in lower case. macOS adds a `._NAME` on foreign disks.
_SYSTEM_FILES = {".ds_store", "._.ds_store", ".localized", "icon\r", "desktop.ini", "thumbs.db", ".directory"}
_TRIAL_BYTES = 2**16  # A full disk may still take an empty file or a folder.


class UnusableFolderError(InputError):
    """The place that was named for an output is taken, read-only or full. Nothing has been written to it."""


def check_destination(folder: str | Path) -> Path:
    """Refuse a folder that a run cannot be saved to: one that holds anything, or that cannot be written."""
    path = Path(folder).expanduser()
    with _refusing(path):
        if path.is_dir():
            _require_empty(path)
        elif path.exists() or path.is_symlink():
            raise InputError(f"{path} exists and is not a folder. Choose another name.")
    return check_writable(path)


def check_writable(target: str | Path) -> Path:
    """Refuse a file or a folder whose place is read-only or full, by a trial write that leaves nothing behind.

    Call it before the long work whose result is to go there.
    """
    path = Path(target).expanduser()
    with _refusing(path):
        start = path.parent if path.is_file() else path
        trial = scratch_path(next(place for place in (start, *start.absolute().parents) if place.exists()))
        try:
            trial.write_bytes(os.urandom(_TRIAL_BYTES))
        finally:
            with suppress(OSError):
                trial.unlink()
    return path


@contextmanager
def _refusing(path: Path) -> Iterator[None]:
    """Report any refusal or failure in the block as an UnusableFolderError."""
    try:
        with writing_to(path):
            yield
    except (WriteError, InputError) as error:
        raise UnusableFolderError(str(error)) from None


@contextmanager
def new_folder(path: Path, *, marker: str) -> Iterator[Path]:
    """Yield a scratch folder whose content becomes that of `path` if the block ends well. Ctrl-C waits for that.

    A new folder appears by one rename. An existing empty one may be a mount point, a link or someone's working
    folder, so it stays and is filled, with the file `marker`, which says that the content is whole, last.
    Content that is whole and cannot be moved is kept, and the error says where.
    """
    with uninterrupted():
        with writing_to(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            scratch = scratch_path(path if path.is_dir() else path.parent)
            scratch.mkdir()
            try:
                yield scratch
            except BaseException:
                shutil.rmtree(scratch, ignore_errors=True)
                raise
        try:
            if path.is_dir():
                _move_content(scratch, path, marker)
            else:
                with_retries(scratch.rename, path)
        except InputError as error:
            raise InputError(f"{error} What was to be saved is complete in {scratch}") from None
        except OSError as error:
            raise not_moved(scratch, path, error) from error


def _require_empty(path: Path) -> None:
    if any(not child.name.startswith(PARTIAL) and child.name.lower() not in _SYSTEM_FILES for child in path.iterdir()):
        content = "a run" if (path / "run.json").exists() else "other files"
        raise InputError(f"{path} already holds {content}, and nothing is overwritten. Choose a new or empty folder.")


def _move_content(scratch: Path, path: Path, marker: str) -> None:
    _require_empty(path)
    children = [child for child in scratch.iterdir() if child.name.lower() not in _SYSTEM_FILES]
    moved = []
    try:
        # Folders go first: a rename onto a full one fails, which stops the slower of two simultaneous saves.
        for child in sorted(children, key=lambda child: (child.name == marker, child.is_file(), child.name)):
            moved.append(with_retries(child.rename, path / child.name))
    except BaseException:
        for child in moved:
            with suppress(OSError):  # It copies where it cannot rename, so only the deletion is left to fail.
                shutil.move(child, scratch / child.name)
        raise
    shutil.rmtree(scratch, ignore_errors=True)
