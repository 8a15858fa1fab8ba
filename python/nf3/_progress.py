"""A progress bar, in a terminal or a notebook."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = bool | Callable[[float], object]


@contextmanager
def shown(progress: Progress) -> Iterator[Callable[[float], object] | None]:
    """What to call with the share that is done. `True` takes tqdm if that is installed."""
    if callable(progress):
        yield progress
        progress(1.0)
    elif not progress:
        yield None
    else:
        try:
            from tqdm.auto import tqdm
        except ImportError:
            yield lambda share: print(f"\r{share:4.0%}", end="", file=sys.stderr, flush=True)
            print("\r100%", file=sys.stderr)
            return
        with tqdm(total=100, bar_format="{l_bar}{bar}| {elapsed}<{remaining}") as bar:
            yield lambda share: bar.update(int(100 * share) - bar.n)
            bar.update(100 - bar.n)
