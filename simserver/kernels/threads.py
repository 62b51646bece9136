"""Sharing compiled work between threads. All the worlds of a process use the same ones."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

T = TypeVar("T")

CACHE_LINE = 8  # rows; shares that start on a multiple of it never write to the same line


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads - 1, thread_name_prefix="simserver")


if hasattr(os, "register_at_fork"):  # a forked child has none of its parent's threads
    os.register_at_fork(after_in_child=_pool.cache_clear)


def run_shares(
    work: Callable[[int, int, int], T], count: int, most: int, threads: int, multiple: int = 1
) -> list[T]:
    """Split `count` rows into `most` shares or fewer, and call `work(share, start, stop)` on each.

    This thread takes the first share. Each share starts on a `multiple` of rows.
    """
    shares = min(most, threads)
    if shares <= 1:
        return [work(0, 0, count)]
    starts = [count * share // shares // multiple * multiple for share in range(shares)]
    own, *rest = zip(range(shares), starts, [*starts[1:], count], strict=True)
    others = [_pool(threads).submit(work, *share) for share in rest]
    results = [work(*own)]
    for share, other in zip(rest, others, strict=True):
        # It can be cancelled if no thread has begun it, because the cores are busy.
        results.append(work(*share) if other.cancel() else other.result())
    return results
