"""A progress bar, for a terminal or a notebook."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any


@contextmanager
def bar(unit: str, total: int, wanted: bool | None) -> Iterator[Callable[[int], None]]:
    """Gives a function that takes the count so far. A call that ends before the first count shows nothing."""
    if wanted is None:
        wanted = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    shown: Any = None
    with ExitStack() as stack:

        def show(done: int) -> None:
            nonlocal shown
            if not wanted:
                return
            if shown is None:
                from tqdm.auto import tqdm

                shown = stack.enter_context(tqdm(total=total, initial=done, unit=unit, leave=False))
            shown.update(done - shown.n)

        yield show
