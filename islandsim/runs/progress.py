"""A progress bar, for a terminal or a notebook."""

import html
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from rich.console import Console
from rich.markup import escape
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn


@contextmanager
def progress(label: str, done: int, total: int, quiet: bool) -> Iterator[Callable[[], None]]:
    """Gives the function to call as each run finishes."""
    console = Console(stderr=True)
    if quiet:
        yield lambda: None
    elif console.is_jupyter:  # where rich would ask for ipywidgets
        yield _in_notebook(label, done, total)
    else:
        columns = (*Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn())
        with Progress(*columns, console=console, redirect_stdout=False) as bar:
            yield partial(bar.advance, bar.add_task(escape(label), total=total, completed=done))


def _in_notebook(label: str, done: int, total: int) -> Callable[[], None]:
    shown = 0.0

    def bar() -> dict[str, str]:
        count = f"{done:,}/{total:,}"
        meter = f'<progress value="{done}" max="{total}"></progress>'
        return {
            "text/html": f"{html.escape(label)} {meter} {count}",
            "text/plain": f"{label} {count}",
        }

    def advance() -> None:
        nonlocal done, shown
        done += 1
        if done == total or time.monotonic() > shown + 0.2:
            handle.update(bar(), raw=True)
            shown = time.monotonic()

    handle = sys.modules["IPython.display"].display(bar(), raw=True, display_id=True)
    return advance
