"""To the user's code, a stand-in has the class and the dtype of what it stands for.

So `isinstance(x[0], float)` takes the branch that a real call takes. If that branch cannot be
traced, as `math.exp` or `np.zeros(3, x.dtype)` cannot, there is another attempt with no disguise.
"""

from __future__ import annotations

import sys

from . import frames
from .session import running

SEE_THROUGH = {"dapsim", "numpy", "scipy", "pandas", "abc", "functools", "copy"}


def is_worn() -> bool:
    """Whether the code that asks a stand-in for its type is to get the real one."""
    asker = sys._getframe(2)
    session = running()
    if session is None or not session.disguises or frames.package_of(asker) in SEE_THROUGH:
        return False
    session.was_asked_a_type = True
    return True
