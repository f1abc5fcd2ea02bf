"""State dicts as bytes, for messages and run files: a JSON outline, then the arrays."""

import json
from typing import Any

import numpy as np

from psa.core.state import Solution, StateDict


def pack(state: StateDict) -> bytes:
    blocks: list[bytes] = []

    def outline_of(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, Solution):
            route = {"finder": value.finder, "sender": value.sender, "origin": value.origin}
            return {"$solution": {"cost": value.cost, "values": value.values, **route}}
        blocks.append(value.tobytes())
        return {"$array": [value.dtype.str, value.shape]}

    outline = json.dumps(state, default=outline_of).encode()
    return b"".join([len(outline).to_bytes(4, "little"), outline, *blocks])


def unpack(data: bytes | bytearray) -> StateDict:
    offset = outline_end = 4 + int.from_bytes(data[:4], "little")

    def filled(node: StateDict) -> Any:
        nonlocal offset
        if found := node.get("$solution"):
            return Solution(found["cost"], found["values"], found["finder"], found["sender"], found["origin"])
        if "$array" not in node:
            return node
        dtype, shape = node["$array"]
        array = np.frombuffer(data, dtype, int(np.prod(shape)), offset).reshape(shape).copy()
        offset += array.nbytes
        return array

    state: StateDict = json.loads(data[4:outline_end], object_hook=filled)
    return state
