"""Find the ready line-up and dataset files, in an installed wheel or in a checkout."""

import tomllib
from pathlib import Path
from typing import Any, Literal

from drsr_backtest.errors import InputError, suggestion

Kind = Literal["strategies", "datasets"]
_NOUNS = {"strategies": "line-up", "datasets": "dataset"}
_DEEPEST = 32


def preset_folder(kind: Kind) -> Path:
    """Return the folder that holds the presets of one kind."""
    package = Path(__file__).parent
    installed = package / "_presets" / kind
    return installed if installed.is_dir() else package.parent / kind


def preset_files(kind: Kind) -> dict[str, Path]:
    """Return the files of the presets of one kind, by their names."""
    return {path.stem: path for path in sorted(preset_folder(kind).glob("*.toml"))}


def locate(kind: Kind, name: str | Path) -> Path:
    """Return the path of the preset called `name`, or else of the user's file of that name."""
    presets = preset_files(kind)
    if isinstance(name, str) and name in presets:
        return presets[name]
    path = Path(name).expanduser()
    if not path.is_file():
        raise InputError(
            f"{str(name)!r} is neither a file nor a ready {_NOUNS[kind]}. {suggestion(str(name), presets)}"
        )
    return path


def read_text(path: Path) -> str:
    """Read a settings file as UTF-8, or UTF-16 with the byte-order mark that Windows tools write."""
    try:
        raw = path.read_bytes()
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not UTF-8 text (byte {error.start}). Save it as UTF-8.") from None


def read_toml(path: Path) -> dict[str, Any]:
    """Read the tables of a TOML file."""
    try:
        tables = tomllib.loads(read_text(path))
    except RecursionError:
        raise too_deep(path) from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct that line.") from None
    _check_depth(tables, path)
    return tables


def too_deep(path: Path) -> InputError:
    """Return the error for a settings file whose nesting would overflow the stack."""
    return InputError(f"{path} is nested more than {_DEEPEST} levels deep. Write it with fewer levels.")


def _check_depth(document: object, path: Path) -> None:
    """Refuse lists and tables that are nested deeper than any setting, before a recursive check meets them."""
    level = [document]
    for _ in range(_DEEPEST):
        nested = (item.values() if isinstance(item, dict) else item for item in level if isinstance(item, dict | list))
        if not (level := [inner for items in nested for inner in items]):
            return
    raise too_deep(path)
