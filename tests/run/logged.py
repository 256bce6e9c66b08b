"""A function that keeps a side log of its real calls, and can be made to fail."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tests.methods.calls import rippled

WITNESSES = 3  # the stored points at which a resumed run asks the function
KINDS = {
    "plain": {},
    "vectorized": {"vectorized": True},
    "gradient": {"jac": True},
    "holed": {},  # NaN in part of the box
}


class Fault(Exception):
    pass


def truth(x, kind="plain"):
    return np.where((kind == "holed") & (x[0] < -0.5), np.nan, rippled(x))


def slope(x):
    a, b = 5 * x[0], 4 * x[1]
    ripple = np.array([5 * np.cos(a) * np.sin(b), 4 * np.sin(a) * np.cos(b)])
    return 2 * (x - np.array([0.3, 1.4])) + ripple


@dataclass
class Logged:
    """Once the log has `after` points, one call meets the `fault`. With "slow", all do."""

    log: Path
    kind: str = "plain"
    fault: str | None = None
    after: int = 0
    pause: float = 0.0

    def __post_init__(self):
        self.log.touch()

    def __len__(self):
        return self.log.stat().st_size // (3 * 8)

    @property
    def calls(self):
        """A row for each point whose call ended: the point, and its value."""
        return np.fromfile(self.log).reshape(-1, 3)

    def __call__(self, x):
        if self.fault and len(self) >= self.after:
            self._fail()
        if self.pause:
            time.sleep(self.pause)
        f = truth(x, self.kind)
        with self.log.open("ab", buffering=0) as file:
            file.write(np.vstack([x.reshape(2, -1), f]).T.tobytes())
        return (f, slope(x)) if self.kind == "gradient" else f

    def _fail(self):
        if self.fault == "slow":
            return time.sleep(0.03)
        try:
            self.log.with_suffix(".failed").touch(exist_ok=False)
        except FileExistsError:
            return None
        if self.fault == "death":
            os._exit(1)
        raise KeyboardInterrupt if self.fault == "ctrl-c" else Fault
