"""Choosing keepers in many sets of files side by side, so that the pairs of all sets are compared in parallel.

Which pairs a set needs depends on earlier answers. So its chooser is a generator, which yields pairs and goes on when
they have been compared.
"""

from collections.abc import Callable, Generator, Iterable, Sequence
from typing import TypeVar

P = TypeVar("P")
T = TypeVar("T")


def in_rounds(
    choosers: Iterable[Generator[list[P], None, list[T]]],
    is_compared: Callable[[P], object],
    compare: Callable[[Sequence[P]], None],
) -> list[T]:
    """All that the choosers return. Each goes as far as it can; then `compare` gets the pairs that all of them lack."""
    results, waiting = list[T](), list(choosers)
    while waiting:
        pairs, blocked = list[P](), []
        for chooser in waiting:
            try:
                while not (lacking := [pair for pair in next(chooser) if not is_compared(pair)]):
                    pass
                pairs += lacking
                blocked.append(chooser)
            except StopIteration as end:
                results += end.value
        if pairs:
            compare(pairs)
        waiting = blocked
    return results
