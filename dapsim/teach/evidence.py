"""A wrong result as numbers: the inputs, the answer and the right values, on a few processors."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..dap import Matrix, Vector
from .inputs import Plane, Window, named_planes
from .report import Example, Table
from .shrink import window_round
from .trial import Trial, differences, planes_in
from .wording import written

MOST_SHOWN = (6, 8)  # rows and columns


def as_number(bits: list[Plane]) -> Plane:
    """The number whose bit planes these are, the lowest first."""
    return np.asarray(sum(plane.astype(np.int64) << k for k, plane in enumerate(bits)))


def results_of(trial: Trial) -> list[tuple[str, Plane, Plane]]:
    """Each plane's index as a suffix, with what the answer gave and what it should have."""
    got = trial.got or trial.expected  # with no result, no processor is wrong
    if len(got) == 1:
        return [("", got[0], trial.expected[0])]
    if trial.exercise.bits:
        return [("", as_number(got), as_number(trial.expected))]
    return [(f"[{k}]", *pair) for k, pair in enumerate(zip(got, trial.expected))]


def _part(plane: Plane, window: Window) -> Plane:
    """A vector is whole across its one row or column."""
    return plane[tuple(part if side > 1 else slice(1) for part, side in zip(window, plane.shape))]


def example_of(trial: Trial) -> Example:
    window = window_round(trial.first_wrong, MOST_SHOWN, trial.case.shape)
    inputs = []
    numbers = {}
    for name, item in trial.exercise.named_inputs(trial.case).items():
        planes = list(named_planes(name, item))
        inputs += [Table(label, _part(plane, window).tolist()) for label, plane in planes]
        if not planes:
            numbers[name] = str(item)
    results = []
    for suffix, got, expected in results_of(trial):
        wrong = differences(got, expected)[window]
        if wrong.any():
            results.append(Table(f"yours{suffix}", got[window].tolist(), wrong.tolist()))
            results.append(Table(f"expected{suffix}", expected[window].tolist()))
    corner = window[0].start, window[1].start
    return Example(trial.case.about, trial.case.shape, corner, numbers, inputs, results)


def _span(name: str, is_wrong: ArrayLike) -> str:
    """As in "rows 0 and 63", if the wrong ones are so few."""
    indices = np.flatnonzero(is_wrong).tolist()
    if len(indices) > 2:
        return ""
    return f"{name}{'s' if len(indices) > 1 else ''} {' and '.join(map(str, indices))}"


def summary_of(trial: Trial) -> str:
    wrong = trial.wrong
    count = int(wrong.sum())
    text = f"{count} of {wrong.size} processors {'is' if count == 1 else 'are'} wrong"
    spans = filter(None, [_span("row", wrong.any(axis=1)), _span("column", wrong.any(axis=0))])
    if where := ", ".join(spans):
        text += f", in {where}"
    row, column = place = trial.first_wrong
    suffix, got, expected = next(
        each for each in results_of(trial) if differences(*each[1:])[place]
    )
    plane = f" of result{suffix}" if suffix else ""
    return (
        f"given {trial.case.about}, {text}. Row {row}, column {column}{plane} "
        f"has {written(got[place].item())}, and should have {written(expected[place].item())}"
    )


def _form_of(thing: object, trial: Trial) -> str:
    if isinstance(thing, Matrix):
        return "a matrix" if thing.machine is trial.machine else "a matrix of another machine"
    if isinstance(thing, Vector):
        return "a vector: dap.matr or dap.matc spreads one over the grid"
    if isinstance(thing, int | float | np.number | np.bool_):
        return f"the number {thing}: m.mat(x) puts a number in every processor"
    if isinstance(thing, np.ndarray):
        return "a NumPy array"
    return "None: is a `return` missing?" if thing is None else f"a {type(thing).__name__}"


def fault_of_form(trial: Trial) -> str:
    """What is wrong with a result that is not the planes asked for."""
    count = len(trial.expected)
    wanted = "one matrix" if count == 1 else f"a list of {count} matrices"
    result = trial.result
    if not isinstance(result, list | tuple):
        return f"it must return {wanted} on the machine given, not {_form_of(result, trial)}"
    if len(result) != count:
        return f"it must return {wanted}, but its {type(result).__name__} has {len(result)}"
    k = next(k for k, each in enumerate(result) if not planes_in([each], trial.machine, 1))
    return f"it must return {wanted}, but item {k} is {_form_of(result[k], trial)}"


def map_of(trial: Trial) -> list[str]:
    """The wrong processors, two rows to a line."""
    cells = trial.wrong[::2] + 2 * trial.wrong[1::2]
    return ["".join("·▀▄█"[cell] for cell in row) for row in cells]
