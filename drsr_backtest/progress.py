"""Show progress to someone who is watching: at a command's terminal, at a Python prompt or in a notebook."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from html import escape
from time import monotonic
from typing import Any

from drsr_backtest.wording import on_command_line

Progress = Callable[[int, int], object]  # told how many more steps are done, and how many there are in all
_Display = Callable[[str], AbstractContextManager[Progress]]

SHORT_WORK = 2.0  # seconds; in Python, work that ends sooner shows nothing
_NOTEBOOK_REFRESH = 0.25  # seconds; each update is a message to the browser
_SHOWING = ContextVar("showing_progress", default=False)


@contextmanager
def progress_bar(label: str) -> Iterator[Progress | None]:
    """Show a progress bar during the block, and yield the function that advances it.

    Yields None in scripts, in pipes, and inside another bar's work.
    """
    display = None if _SHOWING.get() else _display()
    if display is None:
        yield None
        return
    with ExitStack() as stack:
        stack.callback(_SHOWING.reset, _SHOWING.set(True))
        shown = stack.enter_context(display(label)) if on_command_line() else None
        start, unshown = monotonic(), 0

        def advance(steps: int, total: int) -> None:
            nonlocal shown, unshown
            unshown += steps
            if shown is None and monotonic() - start >= SHORT_WORK:
                shown = stack.enter_context(display(label))
            if shown is not None:
                shown(unshown, total)
                unshown = 0

        yield advance


def _display() -> _Display | None:
    """Choose the kind of bar for where the program runs. Return None if nobody is watching."""
    ipython = sys.modules.get("IPython")
    shell = ipython.get_ipython() if ipython else None
    if hasattr(shell, "kernel"):
        return _in_notebook
    watched = on_command_line() or shell is not None or hasattr(sys, "ps1")
    return _in_terminal if watched and sys.stderr and sys.stderr.isatty() else None


@contextmanager
def _in_terminal(label: str) -> Iterator[Progress]:
    """Draw the bar on stderr, and clear it at the end."""
    from rich import progress
    from rich.console import Console

    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    options: dict[str, Any] = {"transient": True, "redirect_stdout": sys.stdout.isatty()}
    with progress.Progress("{task.description}", *columns, console=Console(stderr=True), **options) as bar:
        task = bar.add_task(label, total=None)
        yield lambda steps, total: bar.update(task, advance=steps, total=total)


@contextmanager
def _in_notebook(label: str) -> Iterator[Progress]:
    """Draw the bar in plain HTML, since the bars of rich and tqdm need ipywidgets."""
    handle = sys.modules["IPython"].display.display({"text/plain": label}, raw=True, display_id=True)
    done, due = 0, 0.0

    def advance(steps: int, total: int) -> None:
        nonlocal done, due
        done += steps
        if monotonic() >= due:
            due, count = monotonic() + _NOTEBOOK_REFRESH, f"{done:,}/{total:,}"
            html = f'{escape(label)} <progress value="{done}" max="{total}"></progress> {count}'
            handle.update({"text/html": html, "text/plain": f"{label} {count}"}, raw=True)

    try:
        yield advance
    finally:
        handle.update({"text/html": "", "text/plain": ""}, raw=True)
