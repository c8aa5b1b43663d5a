"""Long calls, with a progress bar and an ear for Ctrl-C."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from tqdm import tqdm

from ._inputs import in_keywords

Result = TypeVar("Result")
# Work that is over sooner than this shows no bar.
QUIET_SECONDS = 2


class _StoppedError(Exception):
    pass


def watched(
    work: Callable[[Callable[[float], None]], Result], label: str, slices: int | None, progress: bool
) -> Result:
    """Runs `work` on a thread of its own, since only the main one hears a signal, and only between calls.

    After Ctrl-C this returns at once, and the work ends when it next reports.
    """
    done, stopped = 0.0, False

    def report(count: float) -> None:
        nonlocal done
        if stopped:
            raise _StoppedError
        done = count

    pool = ThreadPoolExecutor(1, "proxtomo")
    layout = (
        "{desc}: {elapsed}"
        if slices is None
        else "{l_bar}{bar}| {n:.0f}/{total} slices [{elapsed}<{remaining}]"
    )
    began = time.monotonic()
    bar = None
    try:
        future = pool.submit(work, report)
        while not wait([future], 0.1).done:
            if bar is None and progress and time.monotonic() - began > QUIET_SECONDS:
                bar = tqdm(desc=label, total=slices, bar_format=layout, leave=False, smoothing=0, miniters=0)
            if bar is not None:
                bar.update(max(0.0, min(done, slices or 0) - bar.n))
        return future.result()
    except ValueError as error:
        raise ValueError(in_keywords(str(error))) from None
    finally:
        stopped = True
        pool.shutdown(wait=False)
        if bar is not None:
            bar.close()
