"""Hold a right answer's cost against the tuned solution's, and say where the difference lies."""

from __future__ import annotations

from ..dap import Profile
from .report import Excess
from .trial import Trial

MOST_EXCESSES = 4
MOST_OPERATIONS = 8  # times the tuned solution's, and one for each row
NEGLIGIBLE = 0.05  # of the tuned time
SINGLE = "element access"
ADVICE = {
    SINGLE: "a[i, j] uses one processor, and the rest wait. Work on whole matrices, under masks.",
    "row access": "a[i, :] uses one row of processors, and the rest wait.",
    "multiply": "x ** 2 takes half the time of x * x, and a plain number times a matrix a third. "
    "To select, use a mask, not a product.",
    "square": "Keep a square that is needed twice. Shorter words square far more quickly.",
    "scale": "Multiply the numbers together before they meet a matrix, or let the factors cancel.",
    "divide": "Multiplying by 0.5 takes a quarter of the time of dividing by 2.",
    "floor_divide": "For a power of two, n >> 1 takes a twentieth of the time of n // 2.",
    "remainder": "For a power of two, n & 1 takes a twentieth of the time of n % 2.",
    "sqrt": "Compare the squares instead.",
    "add": "Use a partial sum twice. Keep counts as integers, which add seven times as quickly.",
    "shift": "A shift costs for each place and each bit. Shift a partial result, not each term.",
    "convert": "Integers and reals meet here. Keep to one kind, or convert once, outside the loop.",
    "sum": "An aggregate is slow. Combine planes first, and aggregate once.",
    **dict.fromkeys(
        ("exp", "sin", "cos"),
        "A mask saves no time: each call costs the same, however few need it.",
    ),
}


def _calls(profile: Profile, op: str | None = None) -> int:
    return sum(cost.calls for name, cost in profile.operations.items() if op in (None, name))


def par_seconds(tuned: Trial) -> float:
    par = tuned.exercise.par
    return par.times * tuned.machine.seconds + par.spare_seconds


def goes_one_at_a_time(trial: Trial, tuned: Trial) -> bool:
    """Arithmetic on the host's numbers is free, so time alone would let some such answers pass."""
    singles = _calls(trial.machine.profile, SINGLE)
    return singles > 2 * _calls(tuned.machine.profile, SINGLE) + trial.machine.processors / 2


def fault_in(trial: Trial, tuned: Trial) -> str | None:
    """Why it is over par, if it is."""
    if goes_one_at_a_time(trial, tuned):
        return "it visits the processors one at a time"
    ratio = trial.machine.seconds / tuned.machine.seconds
    if trial.machine.seconds > par_seconds(tuned):
        return f"it takes {ratio:,.1f} times as long as the tuned solution"
    # A loop over the rows can be quick, if each turn is cheap. It is still a loop.
    calls = _calls(trial.machine.profile)
    needed = _calls(tuned.machine.profile)
    if calls > MOST_OPERATIONS * needed + trial.exercise.side:
        return f"it takes {calls:,} operations where {needed} will do. Is there a loop over rows?"
    return None


def excesses(trial: Trial, tuned: Trial) -> list[Excess]:
    """The operations on which the answer spends more than the tuned solution, the worst first."""
    theirs = tuned.machine.profile.operations
    found = []
    for op, cost in trial.machine.profile.operations.items():
        tuned_calls = theirs[op].calls if op in theirs else 0
        extra = cost.seconds - (theirs[op].seconds if op in theirs else 0)
        if extra > NEGLIGIBLE * tuned.machine.seconds:
            advice = ADVICE.get(op, "")
            if cost.calls <= tuned_calls and op != "shift":
                advice = "Each takes longer than it need: use shorter words, or integers for reals."
            found.append(Excess(op, cost.calls, tuned_calls, extra, advice))
    found.sort(key=lambda each: -each.extra_seconds)
    noticeable = [
        each for each in found if each.extra_seconds > NEGLIGIBLE * found[0].extra_seconds
    ]
    if trial.exercise.if_over_par and fault_in(trial, tuned):
        for worst in noticeable[:1]:
            if worst.operation not in (SINGLE, "row access"):
                worst.advice = trial.exercise.if_over_par
    return noticeable[:MOST_EXCESSES]
