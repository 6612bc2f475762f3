"""Limits on what is read. They lie far above real use, and stop a wrong or hostile file before it fills memory."""

from drsr_backtest.errors import InputError

MAX_FILE_BYTES = 512 * 2**20
MAX_UNPACKED_BYTES = 512 * 2**20
MAX_COLUMNS = 20_000
MAX_ENTRIES = 100_000_000


def check_file_size(size: int, label: str) -> None:
    """Refuse a file that is too large on disk."""
    if size > MAX_FILE_BYTES:
        raise InputError(f"{label} is too large: the limit is {MAX_FILE_BYTES >> 20} MB. Split it, or cut its dates.")


def check_unpacked_size(size: int, label: str) -> None:
    """Refuse an archive that is too large once unpacked."""
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{label} is too large once unpacked: the limit is {MAX_UNPACKED_BYTES >> 20} MB. "
            "Split it, or cut its dates."
        )


def check_shape(columns: int, entries: int, label: str) -> None:
    """Refuse a table that is too wide, or has too many values."""
    if columns > MAX_COLUMNS:
        raise InputError(f"{label} has too many columns or assets: the limit is {MAX_COLUMNS:,}. Keep fewer.")
    if entries > MAX_ENTRIES:
        raise InputError(f"{label} has too many values: the limit is {MAX_ENTRIES:,}. Keep fewer assets or dates.")
