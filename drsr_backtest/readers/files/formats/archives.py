"""Find the data files at a path: one file, those in a folder, or those in an archive."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

from drsr_backtest.errors import InputError
from drsr_backtest.readers.files import limits

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_SUFFIXES = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|json|jsonl|ndjson|xls[xmb]?|ods|parquet|pq|feather|arrow|dta|zip|gz|bz2|xz))+$",
    re.IGNORECASE,
)
# What systems, editors and publishers add to folders and archives.
_CLUTTER = re.compile(r"\.|~\$|(readme|licen[cs]e|desktop\.ini|thumbs\.db|__macosx)\b", re.IGNORECASE)
_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError, OverflowError)


def data_files(path: Path) -> list[Path]:
    """List the data files in a folder. A path that is no folder is returned alone."""
    try:
        if not path.is_dir():
            return [path]
        files = [file for file in sorted(path.iterdir()) if file.is_file() and _is_data(file.name)]
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if not files:
        raise InputError(
            f"The folder {path} holds no data file, and folders in it are not read. Give a CSV, xlsx or other table."
        )
    return files


def passed_over(path: Path) -> list[str]:
    """List what a folder holds beside its data files, other than hidden files and notes."""
    entries = sorted(path.iterdir()) if path.is_dir() else []
    return [e.name for e in entries if not _CLUTTER.match(e.name) and not (e.is_file() and _is_data(e.name))]


def passed_over_members(raw: bytes) -> list[str]:
    """List what a zip of several files holds beside its data files. It is empty for any other file."""
    if not raw.startswith(ZIP) or _is_workbook(archive := zipfile.ZipFile(io.BytesIO(raw))):
        return []
    names = [PurePosixPath(member.filename).name for member in archive.infolist() if not member.is_dir()]
    return [name for name in names if len(names) > 1 and not (_CLUTTER.match(name) or _is_data(name))]


def is_xlsx(raw: bytes) -> bool:
    """Whether a zipped workbook is an xlsx file, and not an xlsb or ods file."""
    return not {"xl/workbook.bin", "mimetype"} & set(zipfile.ZipFile(io.BytesIO(raw)).namelist())


def file_bytes(path: Path) -> bytes:
    """Read a file's bytes, and refuse one that is too large."""
    try:
        limits.check_file_size(path.stat().st_size, str(path))
        with path.open("rb") as file:
            raw = _read_up_to(file, limits.MAX_FILE_BYTES)  # A pipe has no size to check beforehand.
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    limits.check_file_size(len(raw), str(path))
    return raw


def stem(filename: str) -> str:
    """A file's name without its extensions of format and compression."""
    return _SUFFIXES.sub("", filename) or filename


def unpack(raw: bytes, label: str, filename: str) -> list[tuple[str, bytes]]:
    """Give the name and content of each data file in an archive. Any other file is returned as it is."""
    try:
        return _unpack(raw, label, filename)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{label} is a damaged or encrypted archive ({error}). Download or pack it again.") from None


def _read_up_to(stream: Any, most: int) -> bytes:
    """Read a stream to its end, but stop soon after `most` bytes."""
    buffer = io.BytesIO()
    while buffer.tell() <= most and (block := stream.read(2**20)):
        buffer.write(block)
    return buffer.getvalue()


def _is_data(path: str) -> bool:
    name = PurePosixPath(path).name
    return bool(_SUFFIXES.search(name)) and not _CLUTTER.match(name)


def _unpack(raw: bytes, label: str, filename: str) -> list[tuple[str, bytes]]:
    """Decompress a file, and if it is a zip of data files, give the name and content of each."""
    for magic, opener in _STREAMS.items():
        if raw.startswith(magic):
            raw = _read_up_to(opener(io.BytesIO(raw)), limits.MAX_UNPACKED_BYTES)
            limits.check_unpacked_size(len(raw), label)
            break
    if not raw.startswith(ZIP):
        return [(filename, raw)]
    archive = _checked_zip(raw, label)
    if _is_workbook(archive):
        return [(filename, raw)]
    files = [member for member in archive.infolist() if not member.is_dir()]
    members = files if len(files) == 1 else [member for member in files if _is_data(member.filename)]
    if not members:
        raise InputError(f"{label} holds no data file that can be read. Save the table as CSV or xlsx.")
    limits.check_shape(len(members), 0, label)
    # zipfile stops at the size that a member declares, and the sum of those is checked.
    unpacked = [(PurePosixPath(m.filename).name, _read_up_to(archive.open(m), m.file_size)) for m in members]
    inner = [_checked_zip(content, label) for _, content in unpacked if content.startswith(ZIP)]
    limits.check_unpacked_size(sum(member.file_size for book in inner for member in book.infolist()), label)
    if not all(map(_is_workbook, inner)) or any(content.startswith(tuple(_STREAMS)) for _, content in unpacked):
        raise InputError(f"{label} holds another archive. Unpack it first.")
    return sorted(unpacked, key=lambda member: member[0])


def _checked_zip(raw: bytes, label: str) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(raw))
    limits.check_unpacked_size(sum(member.file_size for member in archive.infolist()), label)
    return archive


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return bool({"[Content_Types].xml", "mimetype"} & set(archive.namelist()))
