"""What a resumed run does and says if the function may not be what it was."""

import numpy as np
import pytest

from dapsim import Checkpoint, minimize


def test_other_numbers_in_args_are_checked_all_over_the_box(tmp_path):
    def dented(x, depth, verbosity):
        return abs(x[0] - 2) - depth * max(0, 1 - abs(x[0] - 7.5))

    call = {"method": "covering", "options": {"lipschitz": 20}, "checkpoint": tmp_path / "run.db"}
    first = minimize(dented, [(0, 10)], args=(0, 0), **call)
    with pytest.raises(ValueError, match="other args"):
        minimize(dented, [(0, 10)], args=(10, 0), **call)
    again = minimize(dented, [(0, 10)], args=(0, 1), **call)
    assert again.fun == first.fun
    assert "The proof uses stored values" in again.message


def test_a_resumed_run_says_that_it_keeps_old_failures(tmp_path):
    def broken(x):
        return (x[0] - 1) ** 2 if x[0] >= 0 else {}["licence"]

    call = {"method": "nested", "errors": "nan", "checkpoint": tmp_path / "run.db"}
    minimize(broken, [(-3, 3)], **call)
    _, values = Checkpoint(tmp_path / "run.db").evaluations()
    mended = minimize(lambda x: (x[0] - 1) ** 2, [(-3, 3)], **call)
    assert (
        f"{(~np.isfinite(values)).sum()} points of the checkpoint have no value" in mended.message
    )
