"""The machine's clock, and the profile of where its time went."""

from __future__ import annotations

import html
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from dapsim_kernels import backends

OUTSIDE = "(no section)"


class Charge(NamedTuple):
    """Operations of one kind in a fused program, with a fixed or a tallied number at work."""

    section: tuple[str, ...]
    op: str
    calls: int
    nanoseconds: int
    active: int
    tally: int | None


@dataclass(frozen=True)
class Cost:
    seconds: float
    calls: int
    active: float  # the share of the processors that were at work, weighted by time


@dataclass(frozen=True, repr=False)
class Profile:
    """DAP time by named section and by operation, costliest first."""

    seconds: float
    active: float
    sections: dict[str, Cost]
    operations: dict[str, Cost]

    def _rows(self) -> Iterable[tuple[bool, tuple[str, ...]]]:
        for title, costs in (("section", self.sections), ("operation", self.operations)):
            yield True, (title, "ms", "share", "calls", "active")
            for name, cost in costs.items():
                share = cost.seconds / self.seconds if self.seconds else 0
                figures = f"{1000 * cost.seconds:,.3f}", f"{share:.1%}", f"{cost.calls:,}"
                yield False, (name, *figures, f"{cost.active:.1%}")

    def _summary(self) -> str:
        return f"{self.seconds:.6g} s of DAP time, {self.active:.1%} of processors active"

    def __repr__(self) -> str:
        width = max(len(row[0]) for _, row in self._rows())
        lines = [
            "\n" * heading + name.ljust(width) + "".join(figure.rjust(12) for figure in figures)
            for heading, (name, *figures) in self._rows()
        ]
        return "\n".join([self._summary(), *lines])

    def _repr_html_(self) -> str:
        rows = "".join(
            "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"
            for heading, row in self._rows()
            for tag in ["th" if heading else "td"]
        )
        return f"<table><caption>{self._summary()}</caption>{rows}</table>"


class Section:
    def __init__(self, clock: Clock, name: str) -> None:
        self.clock, self.name = clock, name

    def __enter__(self) -> None:
        self.clock.section += (self.name,)

    def __exit__(self, *error: object) -> None:
        self.clock.section = self.clock.section[:-1]


class Clock:
    def __init__(self, processors: int) -> None:
        self.processors = processors
        self.nanoseconds = 0
        self.section: tuple[str, ...] = ()
        # For each section and operation: calls, nanoseconds, and processor-nanoseconds at work.
        self._totals: dict[tuple[tuple[str, ...], str], list[Any]] = defaultdict(lambda: [0, 0, 0])
        # For each fused program and section: its charges, its runs, and the sums of its tallies.
        self._fused: dict[tuple[int, tuple[str, ...]], list[Any]] = {}

    def charge(self, op: str, nanoseconds: int, active: Any) -> None:
        self.nanoseconds += nanoseconds
        total = self._totals[self.section, op]
        total[0] += 1
        total[1] += nanoseconds
        total[2] += float(nanoseconds) * active

    def charge_fused(
        self, charges: list[Charge], nanoseconds: int, zeros: Callable[[], Any]
    ) -> Any:
        """Charge one run of a fused program, and give the counters that it adds its tallies to."""
        self.nanoseconds += nanoseconds
        key = id(charges), self.section
        account = self._fused.get(key) or self._fused.setdefault(key, [charges, 0, zeros()])
        account[1] += 1
        return account[2]

    def profile(self) -> Profile:
        rows = [(*key, *total) for key, total in self._totals.items()]
        for (_, outer), (charges, runs, tallies) in self._fused.items():
            counts = backends.to_host(tallies).tolist()
            for section, op, calls, time, active, tally in charges:
                busy = time * (active * runs if tally is None else counts[tally])
                rows.append((outer + section, op, calls * runs, time * runs, busy))
        sections = self._costs((" / ".join(row[0]) or OUTSIDE, *row[2:]) for row in rows)
        whole = self._costs(("", *row[2:]) for row in rows).get("", Cost(0, 0, 1))
        return Profile(whole.seconds, whole.active, sections, self._costs(r[1:] for r in rows))

    def _costs(self, rows: Iterable[tuple[Any, ...]]) -> dict[str, Cost]:
        sums: dict[str, Any] = {}
        for name, calls, time, busy in rows:
            before = sums.get(name, (0, 0, 0))
            sums[name] = before[0] + calls, before[1] + time, before[2] + float(busy)
        return {
            name: Cost(time / 1e9, calls, busy / (time * self.processors) if time else 1)
            for name, (calls, time, busy) in sorted(sums.items(), key=lambda r: (-r[1][1], r[0]))
        }
