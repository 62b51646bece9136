"""Sharing compiled work between threads. All the worlds of a process use the same ones."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

T = TypeVar("T")


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads - 1, thread_name_prefix="simserver")


if hasattr(os, "register_at_fork"):  # a forked child has none of its parent's threads
    os.register_at_fork(after_in_child=_pool.cache_clear)


def run_shares(work: Callable[[int], T], shares: int, threads: int) -> list[T]:
    """Call `work` with each number below `shares`, on this thread and up to `threads` in all."""
    if shares == 1:
        return [work(0)]
    others = [_pool(threads).submit(work, share) for share in range(1, shares)]
    results = [work(0)]
    for share, other in enumerate(others, 1):
        # It can be cancelled if no thread has begun it, because the cores are busy.
        results.append(work(share) if other.cancel() else other.result())
    return results
