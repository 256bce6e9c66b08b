"""The machine's clock, and the profile of where its time went."""

from __future__ import annotations

import html
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from dapsim_kernels import backends
from dapsim_kernels.backends import Array

OUTSIDE = "(no section)"
COLUMN_WIDTH = 12
MOST_ACCOUNTS = 64  # of fused programs. Past that, they are all settled

Path = tuple[str, ...]  # a section, within the sections before it


class Charge(NamedTuple):
    """Operations of one kind in a fused program, with a fixed or a tallied number at work."""

    section: Path
    op: str
    calls: int
    nanoseconds: int
    active: int
    tally: int | None


class Bill:
    """What one run of a fused program costs."""

    def __init__(self, charges: list[Charge], tallies: int) -> None:
        self.charges = charges
        self.tallies = tallies
        self.nanoseconds = sum(charge.nanoseconds for charge in charges)


@dataclass(slots=True)
class Account:
    """The runs of a fused program, which adds to the tallies itself."""

    tallies: Array
    runs: int = 0


@dataclass(slots=True)
class Total:
    calls: int = 0
    nanoseconds: int = 0
    idle: int = 0  # the time, multiplied by the processors not at work. It may be on the device

    def add(self, calls: int, nanoseconds: int, idle: int) -> None:
        self.calls += calls
        self.nanoseconds += nanoseconds
        self.idle += idle


Reading = Mapping[tuple[Path, str], tuple[int, int, int]]  # the totals, by section and operation


@dataclass(frozen=True)
class Cost:
    """The DAP time of one section or one kind of operation."""

    seconds: float
    calls: int
    active: float  # the share of the processors that were at work, weighted by time


@dataclass(frozen=True, repr=False)
class Profile:
    """DAP time by named section and by operation, costliest first.

    `active` is the share of the processors switched on, weighted by time, whether or not their work
    is kept. `m.where` switches them off for a block, `a[mask] = b` for the store, `merge` never.
    """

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
        lines = [self._summary()]
        for is_heading, (name, *figures) in self._rows():
            if is_heading:
                lines.append("")
            lines.append(name.ljust(width) + "".join(each.rjust(COLUMN_WIDTH) for each in figures))
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        rows = ""
        for is_heading, row in self._rows():
            tag = "th" if is_heading else "td"
            cells = "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
            rows += f"<tr>{cells}</tr>"
        return f"<table><caption>{self._summary()}</caption>{rows}</table>"


class Section:
    __slots__ = ("_clock", "_name")

    def __init__(self, clock: Clock, name: str) -> None:
        self._clock = clock
        self._name = name

    def __enter__(self) -> None:
        self._clock.go_to((*self._clock.section, self._name))

    def __exit__(self, *error: object) -> None:
        self._clock.go_to(self._clock.section[:-1])


class Clock:
    def __init__(self, processors: int) -> None:
        self.nanoseconds = 0
        self._processors = processors
        self._books: dict[Path, dict[str, Total]] = defaultdict(lambda: defaultdict(Total))
        self._accounts: dict[tuple[Bill, Path], Account] = {}
        self.go_to(())

    def go_to(self, section: Path) -> None:
        self.section = section
        self._book = self._books[section]

    def charge(self, op: str, nanoseconds: int, active: int, calls: int = 1) -> None:
        """The time is that of all the calls."""
        self.nanoseconds += nanoseconds
        total = self._book[op]
        total.calls += calls
        total.nanoseconds += nanoseconds
        if active is not self._processors:
            total.idle += nanoseconds * (self._processors - active)

    def account_for(self, bill: Bill, backend: str) -> Account:
        account = self._accounts.get((bill, self.section))
        if account is None:
            if len(self._accounts) == MOST_ACCOUNTS:
                self._settle()
            tallies = backends.library(backend).zeros(max(bill.tallies, 1), "int64")
            account = self._accounts[bill, self.section] = Account(tallies)
        return account

    def charge_runs(self, bill: Bill, account: Account, runs: int) -> None:
        self.nanoseconds += runs * bill.nanoseconds
        account.runs += runs

    def _settle(self) -> None:
        for (bill, outer), account in self._accounts.items():
            counts = backends.to_host(account.tallies).tolist() if bill.tallies else []
            runs = account.runs
            for section, op, calls, nanoseconds, active, tally in bill.charges:
                at_work = active * runs if tally is None else counts[tally]
                total = self._books[outer + section][op]
                idle = self._processors * runs - at_work
                total.add(calls * runs, nanoseconds * runs, nanoseconds * idle)
        self._accounts.clear()

    def reading(self) -> Reading:
        self._settle()
        return {
            (section, op): (total.calls, total.nanoseconds, int(total.idle))
            for section, book in self._books.items()
            for op, total in book.items()
        }

    def profile(self, since: Reading | None = None) -> Profile:
        whole = Total()
        sections: dict[str, Total] = defaultdict(Total)
        operations: dict[str, Total] = defaultdict(Total)
        for (section, op), figures in self.reading().items():
            if since and (before := since.get((section, op))):
                figures = figures[0] - before[0], figures[1] - before[1], figures[2] - before[2]
            if figures[0]:
                whole.add(*figures)
                sections[" / ".join(section) or OUTSIDE].add(*figures)
                operations[op].add(*figures)
        cost = self._cost(whole)
        return Profile(cost.seconds, cost.active, self._costs(sections), self._costs(operations))

    def _cost(self, total: Total) -> Cost:
        available = total.nanoseconds * self._processors
        active = (available - total.idle) / available if available else 1
        return Cost(total.nanoseconds / 1e9, total.calls, active)

    def _costs(self, totals: dict[str, Total]) -> dict[str, Cost]:
        costliest_first = sorted(totals, key=lambda name: (-totals[name].nanoseconds, name))
        return {name: self._cost(totals[name]) for name in costliest_first}
