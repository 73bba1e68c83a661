"""Progress on standard error: a tqdm bar, or one line per stage where tqdm is not installed."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Draw = Callable[[str, int | None, int], None]


def _line_per_stage() -> Draw:
    shown = None

    def draw(stage: str, total: int | None, done: int) -> None:
        nonlocal shown
        if stage != shown:
            print(f"sparsebasis: {stage}", file=sys.stderr, flush=True)
            shown = stage

    return draw


@contextmanager
def progress_bar(wanted: bool) -> Iterator[Draw]:
    """Yield draw(stage, total, done)."""
    if not wanted:
        yield lambda stage, total, done: None
        return
    try:
        from tqdm import tqdm
    except ImportError:
        yield _line_per_stage()
        return
    with tqdm(desc="sparsebasis", leave=False, unit="", unit_scale=True) as bar:

        def draw(stage: str, total: int | None, done: int) -> None:
            bar.total, bar.n = total, min(done, total or done)
            bar.set_description_str(f"sparsebasis: {stage}")

        yield draw
