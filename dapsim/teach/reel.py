"""The steps of a replay, kept so that they always fit on a page.

When they outgrow it, the planes are first kept more coarsely, and only then are steps dropped.
The opening steps and the last one are spared both.
"""

from __future__ import annotations

import base64
import contextlib
import hashlib
import json
import zlib
from collections.abc import Iterator
from typing import NotRequired, TypedDict

import numpy as np
from numpy.typing import NDArray

from dapsim_kernels import backends
from dapsim_kernels.backends import Array

LARGEST_SIDE = 128  # of a larger grid, every k-th row and column is kept
COARSEST_SIDE = 8
LOGICAL = (
    "b"  # such planes pack well, and a coarse chessboard would be blank: they stay as they are
)
MOST_STEPS = 8000
OPENING_STEPS = 500
OPENING_SHARE = 1 / 3  # of the bytes


class Picture(TypedDict):
    """A plane, packed."""

    kind: str  # NumPy's letter
    bits: int  # if not 0, a value stands for so many bit planes
    shape: tuple[int, ...]
    every: list[int]  # one row in so many is kept, and one column
    data: str


class Listing(TypedDict):
    file: str
    first: int
    text: list[str]


class Move(TypedDict):
    """A call of a function that moves data between processors."""

    name: str
    places: int
    operand: str  # its name, if it has one
    before: str
    after: str


class Step(TypedDict):
    """It names its planes and listing by keys into the reel's assets, so a repeat is free."""

    seconds: float
    source: str
    line: int
    section: str
    operations: dict[str, int]
    bits: int
    gate: str | bool  # a mask; or true for all the processors, or false for one at a time
    active: float
    planes: dict[str, str]
    scalars: dict[str, str]
    moves: NotRequired[list[Move]]
    cloud: NotRequired[str]
    error: NotRequired[str]


def as_json(data: object) -> str:
    """Safe inside a script element, whatever text it holds."""
    return json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")


def _key(content: bytes) -> str:
    return base64.b64encode(hashlib.blake2b(content, digest_size=6).digest()).decode()


def _keys_in(step: Step) -> set[object]:
    moved = [key for move in step.get("moves", []) for key in (move["before"], move["after"])]
    return {step["source"], step["gate"], step.get("cloud"), *step["planes"].values(), *moved}


def _words(data: Array) -> NDArray[np.uint32]:
    is_real = data.dtype.kind == "f"
    with np.errstate(over="ignore"):
        words: NDArray[np.uint32] = data.astype("<f4" if is_real else "<i4").view("<u4")
    if is_real:  # four digits are shown, so the last byte is rounded away
        words = np.where(np.isfinite(data), words + 0x80, words) & np.uint32(0xFFFFFF00)
    return words


def _packed(words: NDArray[np.uint32]) -> str:
    by_byte = np.ascontiguousarray(words, "<u4").view(np.uint8).reshape(-1, 4).T  # packs better
    return base64.b64encode(zlib.compress(by_byte.tobytes())).decode()


def _unpacked(picture: Picture) -> NDArray[np.uint32]:
    by_byte = np.frombuffer(zlib.decompress(base64.b64decode(picture["data"])), np.uint8)
    return by_byte.reshape(4, -1).T.copy().view("<u4").reshape(picture["shape"])


def _strides(shape: tuple[int, ...], side: int) -> list[int]:
    return [-(-length // side) for length in shape]


def _coarser(picture: Picture, words: NDArray[np.uint32], side: int) -> Picture:
    down, across = _strides(words.shape, side)
    words = words[::down, ::across]
    every = [picture["every"][0] * down, picture["every"][1] * across]
    return {**picture, "shape": words.shape, "every": every, "data": _packed(words)}


class Reel:
    def __init__(self, most_bytes: int) -> None:
        self.steps: list[Step] = []
        self.pictures: dict[str, Picture] = {}
        self.listings: dict[str, Listing] = {}
        self.opening = 0  # the number of steps that are spared
        self.stride = 1  # after those, one step in so many is kept
        self._side = LARGEST_SIDE
        self._most_bytes = most_bytes
        self._bytes = 0
        self._offered = 0
        self._is_in_full = False

    @property
    def is_opening(self) -> bool:
        return self.opening == len(self.steps)

    def wants_next(self) -> bool:
        self._offered += 1
        return self._offered % self.stride == 0

    @contextlib.contextmanager
    def in_full(self) -> Iterator[None]:
        """The planes that come inside are not coarsened."""
        self._is_in_full = True
        try:
            yield
        finally:
            self._is_in_full = False

    def listing(self, listing: Listing) -> str:
        key = _key(repr(listing).encode())
        if key not in self.listings:
            self.listings[key] = listing
            self._bytes += len(as_json([key, listing]))
        return key

    def plane(self, array: Array, bits: int = 0) -> str:
        data = np.atleast_2d(backends.to_host(array))
        every = _strides(data.shape, LARGEST_SIDE)
        data = data[:: every[0], :: every[1]]
        key = _key(f"{data.dtype}{data.shape}{bits}".encode() + data.tobytes())
        if key not in self.pictures or self._is_in_full:
            blank = Picture(kind=data.dtype.kind, bits=bits, shape=(), every=every, data="")
            side = LARGEST_SIDE if self._is_in_full or blank["kind"] == LOGICAL else self._side
            self.pictures[key] = _coarser(blank, _words(data), side)
            self._bytes += len(as_json([key, self.pictures[key]]))
        return key

    def word_at(self, key: str, row: int, column: int) -> int:
        """The bits of the value that was kept nearest to this processor."""
        picture = self.pictures[key]
        down, across = picture["every"]
        line = _unpacked(picture).take(row // down, axis=0, mode="clip")
        return int(line.take(column // across, mode="clip"))

    def add(self, step: Step) -> None:
        has_room = self._bytes < OPENING_SHARE * self._most_bytes and self.opening < OPENING_STEPS
        if self.is_opening and has_room:
            self.opening += 1
        self.steps.append(step)
        self._bytes += len(as_json(step))
        while self._bytes > self._most_bytes and self._side > COARSEST_SIDE:
            self._coarsen()
        while self._is_full() and len(self.steps) > self.opening + 2:
            self._thin()

    def _is_full(self) -> bool:
        return self._bytes > self._most_bytes or len(self.steps) > MOST_STEPS

    def _coarsen(self) -> None:
        self._side //= 2
        spared = set().union(*map(_keys_in, [*self.steps[: self.opening], self.steps[-1]]))
        for key, picture in self.pictures.items():
            if (
                key not in spared
                and picture["kind"] != LOGICAL
                and max(picture["shape"]) > self._side
            ):
                self.pictures[key] = _coarser(picture, _unpacked(picture), self._side)
        self._recount()

    def _thin(self) -> None:
        *later, last = self.steps[self.opening :]
        self.steps[self.opening :] = [*later[::2], last]
        self.stride = 2 * self.stride + 1  # an odd stride does not fall in step with a loop
        used = set().union(*map(_keys_in, self.steps))
        self.pictures = {key: each for key, each in self.pictures.items() if key in used}
        self.listings = {key: each for key, each in self.listings.items() if key in used}
        self._recount()

    def _recount(self) -> None:
        self._bytes = len(as_json([self.steps, self.pictures, self.listings]))
