"""Long loops: their batches, and a progress bar."""

import sys
import time
from collections.abc import Iterable, Iterator

_PATIENCE = 2.0  # seconds


def in_batches(total: int, most: int) -> Iterator[int]:
    """The sizes of batches that add up to `total`. Each holds at least one."""
    size = max(1, most)
    return (min(size, total - done) for done in range(0, total, size))


def with_progress(sizes: Iterable[int], total: int, wanted: bool | None) -> Iterator[int]:
    """Yield the sizes of the batches. With `wanted` at None, a bar is drawn only in a terminal."""
    wanted = sys.stderr.isatty() if wanted is None else wanted
    start, done, drawn = time.monotonic(), 0, False
    for size in sizes:
        yield size
        done += size
        if wanted and time.monotonic() - start >= _PATIENCE:
            bar, drawn = "#" * (30 * done // total), True
            print(
                f"\r[{bar:.<30}] {done:,} of {total:,} paths", end="", file=sys.stderr, flush=True
            )
    if drawn:
        print(file=sys.stderr)
