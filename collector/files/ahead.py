"""Doing the next step of a long read on a second core."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Block = TypeVar("Block")


def read_ahead(blocks: Iterator[Block], is_safe: Callable[[], bool]) -> Iterator[Block]:
    """Most of a block's work is pyarrow's or numpy's, which let other threads run meanwhile."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, blocks, None)
        while (block := coming.result()) is not None:
            if is_safe():
                coming = reader.submit(next, blocks, None)
                yield block
            else:
                yield block
                coming = reader.submit(next, blocks, None)
