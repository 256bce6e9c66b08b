"""Starting, compiling and proving, beside SciPy, JAX and MAiNGO. Each run has an empty cache."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time

import numpy as np

ROWS = 50, 1000, 100_000
FIT_BOX = [(0, 5)] * 4
LIMIT = 60  # seconds for a proof

README = """
import numpy as np
{}(lambda x: np.sum(x**2 - 10 * np.cos(2 * np.pi * x)), [(-4, 5)] * 3)
"""
OURS = README.format("import dapsim\ndapsim.minimize")
SCIPY = README.format("from scipy.optimize import differential_evolution\ndifferential_evolution")


def fit(rows, xp=np):
    t = np.linspace(0, 5, rows)
    noise = 0.01 * np.random.default_rng(0).standard_normal(rows)
    y = 3 * np.exp(-0.4 * t) + 2 * np.exp(-2.5 * t) + noise
    return lambda p: xp.sum((p[0] * xp.exp(-t * p[1]) + p[2] * xp.exp(-t * p[3]) - y) ** 2)


def michalewicz(x):
    return -np.sum(np.sin(x) * np.sin(np.arange(1, len(x) + 1) * x**2 / np.pi) ** 20)


def levy(x):
    w = 1 + (x - 1) / 4
    middle = np.sum((w[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2))
    last = (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    return np.sin(np.pi * w[0]) ** 2 + middle + last


PROOFS = {
    "Michalewicz 10": (michalewicz, [(0, np.pi)] * 10),
    "Levy 20": (levy, [(-10, 10)] * 20),
    "Rastrigin 30": (lambda x: np.sum(x**2 - 10 * np.cos(2 * np.pi * x) + 10), [(-4, 5.12)] * 30),
    "Styblinski–Tang 30": (lambda x: np.sum(x**4 - 16 * x**2 + 5 * x) / 2, [(-5, 5)] * 30),
    "the fit, 50 points": (fit(50), FIT_BOX),
}


def timed(call):
    began = time.perf_counter()
    result = call()
    return time.perf_counter() - began, result


def first_and_later(call):
    first, _ = timed(call)
    return first, statistics.median(timed(call)[0] for _ in range(300))


def our_gradient(rows):
    from dapsim.graph.gradient import with_gradient
    from dapsim.graph.tracing import trace

    function, x = fit(int(rows)), np.ones((4, 1))
    tracing, graph = timed(lambda: with_gradient(trace(function, 4)))
    first, later = first_and_later(lambda: graph.evaluate(x, "numba"))
    return tracing + first, later


def jax_gradient(rows):
    import jax

    jax.config.update("jax_enable_x64", True)
    x = jax.numpy.ones(4)
    compiled = jax.jit(jax.value_and_grad(fit(int(rows), jax.numpy)))
    return first_and_later(lambda: compiled(x)[1].block_until_ready())


def whole_fit(rows, jit):
    import dapsim

    function = fit(int(rows))
    return timed(lambda: dapsim.minimize(function, FIT_BOX, jit=jit == "True", rng=0))[0]


def our_proof(name):
    import dapsim

    arguments = {"method": "covering", "jit": True, "rng": 0, "maxtime": LIMIT}
    seconds, result = timed(lambda: dapsim.minimize(*PROOFS[name], **arguments))
    return seconds, result.boxes, result.fun - result.lower_bound


def maingo_proof(name):
    import maingopy

    function, bounds = PROOFS[name]
    for method in ("sin", "cos", "exp"):  # so that NumPy's functions take its variables
        operation = getattr(maingopy, method)
        setattr(maingopy.FFVar, method, lambda x, operation=operation: operation(x))

    class Model(maingopy.MAiNGOmodel):
        def get_variables(self):
            return [maingopy.OptimizationVariable(maingopy.Bounds(*pair)) for pair in bounds]

        def evaluate(self, variables):
            result = maingopy.EvaluationContainer()
            result.objective = function(np.array(list(variables), object))
            return result

    model = Model()
    solver = maingopy.MAiNGO(model)
    settings = {"epsilonA": 1e-6, "epsilonR": 1e-9, "maxTime": LIMIT, "loggingDestination": 0}
    for option, value in {**settings, "writeResultFile": 0}.items():
        solver.set_option(option, value)
    seconds, _ = timed(solver.solve)
    return seconds, int(solver.get_iterations()), solver.get_final_abs_gap()


def in_a_new_process(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        environment = {**os.environ, "DAPSIM_CACHE_DIR": folder}
        command = [sys.executable, *map(str, arguments)]
        return subprocess.check_output(command, env=environment, cwd=folder, text=True)


def measured(task, *arguments):
    printed = in_a_new_process(os.path.abspath(__file__), task.__name__, *arguments)
    return json.loads(printed.splitlines()[-1])


def medians(repeats, *calls):
    return np.median([[call() for call in calls] for _ in range(repeats)], axis=0)


def starting():
    scripts = [lambda s=s: timed(lambda: in_a_new_process("-c", s))[0] for s in (OURS, SCIPY)]
    ours, theirs = medians(7, *scripts)
    return [(f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.2f}")]


def fitting(rows):
    tasks = [lambda task=task: measured(task, rows) for task in (our_gradient, jax_gradient)]
    (our_first, our_later), (jax_first, jax_later) = medians(3, *tasks)
    wholes = medians(3, *[lambda jit=jit: measured(whole_fit, rows, jit) for jit in (True, False)])
    firsts = f"{our_first:.2f}", f"{jax_first:.2f}"
    laters = f"{1e6 * our_later:.1f}", f"{1e6 * jax_later:.1f}"
    return f"{rows:,}", *firsts, *laters, *(f"{seconds:.2f}" for seconds in wholes)


def proving(name):
    row = [name]
    for task in (our_proof, maingo_proof):
        seconds, boxes, gap = measured(task, name)
        row += [f"{seconds:.2f}" if gap <= 2e-6 else f"a gap of {gap:.2g} is left", f"{boxes:,}"]
    return row


def main():
    from _shared import heading, table

    heading("Starting, compiling and proving")
    table(["the README's example, s", "with `differential_evolution`, s", "ratio"], starting())
    header = ["points", "compile, s", "JAX", "run, µs", "JAX", "`jit=True`, s", "plain, s"]
    table(header, map(fitting, ROWS))
    table(["proof", "`covering`, s", "boxes", "MAiNGO, s", "nodes"], map(proving, PROOFS))


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
    else:
        main()
