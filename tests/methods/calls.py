"""Every method, at a size that keeps a test quick."""

import numpy as np

import dapsim
from dapsim.methods.table import METHODS

BOX = [(-1, 2), (0, 3)]
FORMS = {"plain": {}, "vectorized": {"vectorized": True}, "compiled": {"jit": True}}
SMALL = {
    "price-old": {"tol": 0, "maxiter": 7},
    "price-new": {"tol": 0, "maxiter": 25},
    "mlsl": {"samples": 200},
}
SYNCHRONOUS = [name for name, method in METHODS.items() if method.synchronous]


def bowl(x):
    return (x[0] - 0.3) ** 2 + (x[1] - 1.4) ** 2 + 1


def rippled(x):
    return bowl(x) + np.sin(5 * x[0]) * np.sin(4 * x[1])


def minimize(method, fun=bowl, bounds=BOX, form="plain", **arguments):
    options = {**SMALL.get(method, {}), **arguments.pop("options", {})}
    if method.startswith("price"):
        options = {"machine": dapsim.dap.Machine((6, 5), None, 64), **options}
    arguments = {"rng": 1, **FORMS[form], **arguments}
    return dapsim.minimize(fun, bounds, method=method, options=options, **arguments)


def summary(result):
    return result.x.tolist(), result.fun, result.nfev, result.nit, result.xl.tolist()


class Spy:
    """Keeps the very arrays that it is given."""

    def __init__(self, function=bowl):
        self.function, self.kept, self.copies = function, [], []

    def __call__(self, x):
        self.kept.append(x)
        self.copies.append(x.copy())
        return self.function(x)

    @property
    def points(self):
        return np.column_stack(self.copies).T
