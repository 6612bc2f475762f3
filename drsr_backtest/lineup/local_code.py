"""Read users' modules that are not installed, and carry their source to wherever they must run.

They load inside a private package, so `sys.path` is untouched, a file called `signal.py` shadows nothing, and a
worker needs no access to the user's disk. Pickling them by value, as cloudpickle can, would not do: it misses a module
that a function imports when it is called, and fails on a global that cannot be pickled, such as a lock.
"""

import ast
import builtins
import hashlib
import secrets
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import decode_source, find_spec
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from drsr_backtest.errors import InputError

_FINDERS = threading.Lock()  # Guards sys.meta_path, since a Dask worker may run several cells at once.


class _File(NamedTuple):
    path: str
    source: bytes
    is_package: bool


@dataclass(frozen=True, eq=False)
class LocalCode:
    """One module of a folder, with the modules of that folder which it imports."""

    files: dict[str, _File]  # by dotted name
    siblings: frozenset[str]  # the top-level names that an absolute import finds here, since no library has them
    copy: str = ""  # A random suffix that gives a separate copy its own package. Empty for the shared one.

    @cached_property
    def digest(self) -> str:
        """A hash of the sources, which does not depend on the folder that they are in."""
        return _digest([(name, file.source) for name, file in sorted(self.files.items())])

    def load(self, name: str) -> ModuleType:
        """Import one of the modules. Each is run once in a process."""
        if self._package not in sys.modules:
            with _FINDERS:
                sys.meta_path = [_Importer(self._package, self), *sys.meta_path]
        return import_module(f"{self._package}.{name}")

    @contextmanager
    def separate(self) -> Iterator["LocalCode"]:
        """Yield a copy whose modules are run anew, with variables of their own, and are forgotten afterwards."""
        fresh = replace(self, copy=secrets.token_hex(6))
        try:
            yield fresh
        finally:
            for name in [name for name in list(sys.modules) if name.partition(".")[0] == fresh._package]:
                del sys.modules[name]
            with _FINDERS:  # Make a new list, since another thread's import may be walking the old one.
                sys.meta_path = [finder for finder in sys.meta_path if getattr(finder, "package", "") != fresh._package]

    @property
    def _package(self) -> str:
        return "_drsr_local_" + _digest(sorted(self.files.items())) + self.copy


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def read_local(name: str, folders: Sequence[Path]) -> LocalCode | None:
    """Read module `name` and the local modules that it imports, from the first folder that has it, if any does."""
    folder = next((folder for folder in folders if _source_path(folder, name)), None)
    if folder is None:
        return None
    files: dict[str, _File] = {}
    siblings: set[str] = set()
    waiting = [name]
    while waiting:
        module = waiting.pop()
        if not module or module in files or not (file := _read(folder, module)):
            continue
        files[module] = file
        waiting.append(module.rpartition(".")[0])
        for imported, relative in _imports(module, file):
            top = imported.partition(".")[0]
            if relative or _is_sibling(folder, top):
                waiting.append(imported)
                siblings.update(() if relative else (top,))
    return LocalCode(files, frozenset(siblings))


def _source_path(folder: Path, name: str) -> Path | None:
    stem = folder.joinpath(*name.split("."))
    return next((path for path in (stem / "__init__.py", stem.with_name(f"{stem.name}.py")) if path.is_file()), None)


def _read(folder: Path, name: str) -> _File | None:
    path = _source_path(folder, name)
    if path is None:
        bare = folder.joinpath(*name.split("."))
        return _File(str(bare / "__init__.py"), b"", True) if bare.is_dir() else None
    try:
        return _File(str(path), path.read_bytes(), path.name == "__init__.py")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from None


def _imports(module: str, file: _File) -> Iterator[tuple[str, bool]]:
    """Yield each name that the file may import as a module, inside functions too, and whether it is relative."""
    try:
        tree = ast.parse(file.source)
    except (SyntaxError, ValueError):
        return  # Loading the file reports this, with its line.
    parts = module.split(".") if file.is_package else module.split(".")[:-1]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((alias.name, False) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = (parts[: len(parts) - node.level + 1] if node.level else []) + ([node.module] if node.module else [])
            names = [base, *([*base, alias.name] for alias in node.names if alias.name != "*")]
            yield from ((".".join(name), node.level > 0) for name in names)


def _is_sibling(folder: Path, top: str) -> bool:
    """Return whether the folder has this name and no library does. The folder itself may be on `sys.path`."""
    if not (_source_path(folder, top) or (folder / top).is_dir()):
        return False
    try:
        spec = find_spec(top)
    except ValueError:
        return False
    if spec is None:
        return True
    places = spec.submodule_search_locations or [spec.origin or ""]
    return all(Path(place).is_absolute() and Path(place).resolve().parent == folder for place in places)


class _Importer(MetaPathFinder, Loader):
    """Serves the modules of one LocalCode under the name of its private package, and no other name."""

    def __init__(self, package: str, code: LocalCode) -> None:
        self.package, self._siblings = package, code.siblings
        self._files = {package: _File(package, b"", True)}
        self._files |= {f"{package}.{name}": file for name, file in code.files.items()}

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        file = self._files.get(fullname)
        return file and ModuleSpec(fullname, self, origin=file.path, is_package=file.is_package)

    def get_source(self, fullname: str) -> str:
        """Return a module's source, so that a traceback can quote its line on a worker that lacks the file."""
        return decode_source(self._files[fullname].source)

    def exec_module(self, module: ModuleType) -> None:
        file = self._files[module.__name__]
        vars(module).update(__file__=file.path, __builtins__={**vars(builtins), "__import__": self._import})
        exec(compile(file.source, file.path, "exec", dont_inherit=True), vars(module))

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Sequence[str] = (), level: int = 0
    ) -> ModuleType:
        """Run an `import` statement of the user's modules, so that `import helpers` finds the file beside them."""
        top = name.partition(".")[0]
        if level or top not in self._siblings:
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self.package}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[f"{self.package}.{top}"]
