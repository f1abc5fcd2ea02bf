"""Refusing a search that would not fit, before its memory is taken."""

import math
import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from psa.errors import InputError


def free_memory() -> int:
    """The bytes that the ranks on this node may take between them."""
    return min([psutil.virtual_memory().available, *_control_group_limits()])


def require_memory(used: float, reserved: float, *, ranks_on_node: int, free: int | None = None) -> None:
    """`used` bytes must fit this rank's share of the node, and `reserved` bytes its address space.

    `free` is the `free_memory` from before any rank took its share. The default is what is free now.
    """
    share = (free_memory() if free is None else free) / ranks_on_node
    if used > share:
        raise InputError(
            f"this search needs about {_size(used)} of memory a rank; the limit is {_size(share)}"
        )
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    left = math.inf if address_space < 0 else address_space - psutil.Process().memory_info().vms
    if reserved > left:
        raise InputError(
            f"this search needs about {_size(reserved)} of memory; ulimit -v leaves {_size(left)}"
        )


def _control_group_limits() -> Iterator[int]:
    """The limits that SLURM or a container has put on this process or on a group above it."""
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[2].lstrip("/"))
            for folder in (group, *group.parents):
                for limit in (folder / "memory.max", "memory" / folder / "memory.limit_in_bytes"):
                    with suppress(OSError, ValueError):
                        yield int(("/sys/fs/cgroup" / limit).read_text())


def _size(byte_count: float) -> str:
    return f"{byte_count / 1e9:,.1f} GB" if byte_count >= 1e9 else f"{byte_count / 1e6:.0f} MB"
