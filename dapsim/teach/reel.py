"""The steps of a replay, thinned as they come so that they always fit on a page."""

from __future__ import annotations

import base64
import hashlib
import json
import zlib
from typing import Any

import numpy as np

from dapsim_kernels import backends

LARGEST_SIDE = 128  # of a larger grid, every k-th row and column is kept
MOST_STEPS = 600


class Reel:
    """A step names its planes and source by keys into `assets`, so what is unchanged is free."""

    def __init__(self, most_bytes: int) -> None:
        self.most_bytes, self.stride, self._offered, self._bytes = most_bytes, 1, 0, 0
        self.steps: list[dict[str, Any]] = []
        self.assets: dict[str, Any] = {}

    @staticmethod
    def as_json(data: Any) -> str:
        """Safe inside a script element, whatever text it holds."""
        return json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")

    def wants_next(self) -> bool:
        self._offered += 1
        return (self._offered - 1) % self.stride == 0

    def keep(self, asset: Any, key: str | None = None) -> str:
        key = key or _key(repr(asset).encode())
        if key not in self.assets:
            self.assets[key] = asset
            self._bytes += len(self.as_json([key, asset]))
        return key

    def plane(self, data: Any) -> str:
        data = np.atleast_2d(backends.to_host(data))
        every = [-(-side // LARGEST_SIDE) for side in data.shape]
        data = data[:: every[0], :: every[1]]
        key = _key(f"{data.dtype}{data.shape}".encode() + data.tobytes())
        if key in self.assets:
            return key
        kind = data.dtype.kind
        with np.errstate(over="ignore"):
            words = data.astype("<f4" if kind == "f" else "<i4", order="C").view("<u4")
        if kind == "f":  # four digits are shown, so the last byte can go
            words = np.where(np.isfinite(data), words + 0x80, words) & 0xFFFFFF00
        by_byte = words.astype("<u4").view(np.uint8).reshape(-1, 4).T  # which compresses better
        packed = base64.b64encode(zlib.compress(by_byte.tobytes())).decode()
        return self.keep({"kind": kind, "shape": data.shape, "every": every, "data": packed}, key)

    def add(self, step: dict[str, Any]) -> None:
        self.steps.append(step)
        self._bytes += len(self.as_json(step))
        while (self._bytes > self.most_bytes or len(self.steps) > MOST_STEPS) and self.steps[2:]:
            self.steps, self.stride = [*self.steps[:-1:2], step], 2 * self.stride
            used = {key for each in self.steps for key in _keys_in(each)}
            self.assets = {key: asset for key, asset in self.assets.items() if key in used}
            self._bytes = len(self.as_json([self.steps, self.assets]))


def _key(content: bytes) -> str:
    return base64.b64encode(hashlib.blake2b(content, digest_size=6).digest()).decode()


def _keys_in(step: dict[str, Any]) -> list[Any]:
    return [step["source"], step["gate"], step.get("cloud"), *(key for _, key in step["planes"])]
