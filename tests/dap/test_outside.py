"""A fused function gives the eager answer, whatever it reads from outside itself."""

import collections
import dataclasses
import enum
import functools
import itertools
import math
import operator
import os
import random
import sys
import time
import types

import numpy as np
import pytest

from dapsim import dap

pytestmark = pytest.mark.filterwarnings("error")

WEIGHT = 1.0
HERE = sys.modules[__name__]


def weight():
    return WEIGHT


@dataclasses.dataclass
class Settings:
    w: float = 1.0
    history: list = dataclasses.field(default_factory=list)

    @property
    def twice(self):
        return 2 * self.w

    def __getitem__(self, key):
        return self.w

    def __call__(self):
        return self.w + WEIGHT


@dataclasses.dataclass(slots=True)
class Slotted:
    w: float = 1.0


class Mode(enum.Enum):
    ONE, TWO = 1, 2


def attribute(thing, read):
    return functools.partial(read, thing), lambda w: setattr(thing, "w", w)


def item(thing, key, read=None):
    return (read or (lambda: thing[key])), lambda w: operator.setitem(thing, key, w)


def module_global(read):
    return read, lambda w: setattr(HERE, "WEIGHT", w)


def a_module():
    module = types.ModuleType("settings")
    module.w = 1.0
    return module


def inherited():
    base = type("Base", (), {"w": 1.0})
    thing = type("Derived", (base,), {})()
    return (lambda: thing.w), lambda w: setattr(base, "w", w)


def shadowed():
    return attribute(type("Defaults", (), {"w": 1.0})(), lambda p: p.w)


def imported():
    def read():
        from tests.dap.test_outside import WEIGHT

        return WEIGHT

    return module_global(read)


def default():
    def read(w=1.0):
        return w

    return read, lambda w: setattr(read, "__defaults__", (w,))


def nested():
    table = {"rates": [Settings()]}
    return (lambda: table["rates"][0].w), lambda w: table["rates"].insert(0, Settings(w))


def logged():
    log = [1.0]

    def read():
        return log[-1]

    return read, log.append


def mode():
    thing = types.SimpleNamespace(mode=Mode.ONE)
    return (lambda: thing.mode.value), lambda w: setattr(thing, "mode", Mode.TWO)


def polynomial():
    p = np.polynomial.Polynomial([1.0, 0.0])
    return (lambda: p(2.0)), lambda w: p.coef.fill(w)


def computed():
    table = {"w": 1.0}
    thing = type("Lookup", (), {"__getattr__": lambda self, name: table[name]})()
    return item(table, "w", lambda: thing.w)


def cached():
    read = functools.cache(weight)
    read()
    return read, lambda w: (setattr(HERE, "WEIGHT", w), read.cache_clear(), read())


CASES = {
    "object": lambda: attribute(Settings(), lambda p: p.w),
    "class": lambda: attribute(type("P", (), {"w": 1.0}), lambda p: p.w),
    "module": lambda: attribute(a_module(), lambda p: p.w),
    "namespace": lambda: attribute(types.SimpleNamespace(w=1.0), lambda p: p.w),
    "slot": lambda: attribute(Slotted(), lambda p: p.w),
    "property": lambda: attribute(Settings(), lambda p: p.twice),
    "brackets": lambda: attribute(Settings(), lambda p: p[0]),
    "getattr": lambda: attribute(Settings(), lambda p: getattr(p, "W".lower())),
    "astuple": lambda: attribute(Slotted(), lambda p: dataclasses.astuple(p)[0]),
    "attrgetter": lambda: attribute(Settings(), operator.attrgetter("w")),
    "helper": lambda: module_global(lambda: weight()),
    "comprehension": lambda: module_global(lambda: sum([WEIGHT for _ in range(2)])),
    "fused": lambda: module_global(dap.fuse(weight)),
    "callable": lambda: module_global(Settings()),
    "new object": lambda: module_global(lambda: Settings()()),
    "list": lambda: item([1.0], 0),
    "dict": lambda: item({"w": 1.0}, "w"),
    "deque": lambda: item(collections.deque([1.0]), 0),
    "array": lambda: item(np.ones(3), 1),
    "objects": lambda: item(np.ones(3, object), 1),
    **{each.__name__: each for each in (inherited, shadowed, imported, default, nested)},
    **{each.__name__: each for each in (logged, mode, polynomial, computed, cached)},
}


@pytest.fixture
def m():
    return dap.Machine((4, 4), backend="numba", rng=0)


@pytest.mark.parametrize("case", CASES)
def test_a_number_that_changes_is_followed(m, case, monkeypatch):
    monkeypatch.setattr(HERE, "WEIGHT", 1.0)
    read, change = CASES[case]()
    traces = []

    def step(u):
        traces.append(1)
        u += read()

    fused, u, due = dap.fuse(step), m.mat(0.0), 0.0
    for _ in range(2):
        for _ in range(10):
            fused(u)
        dap.repeat(step, u, times=10)
        due += 20 * read()
        assert u[0, 0] == due
        before = read()
        change(100.0)
    assert before == read() != 1 and len(traces) <= 10


def test_what_is_not_read_needs_no_new_trace(m):
    settings, traces = Settings(), []
    fused = dap.fuse(lambda u: traces.append(1) or u * settings.w + np.exp(m.random()))
    for k in range(3):
        settings.history.append(np.random.default_rng(k).random())
        fused(m.mat(1.0))
    assert len(traces) == 1


def test_a_new_machine_needs_no_new_trace_but_its_attributes_count():
    traces, found = [], []
    fused = dap.fuse(lambda u: traces.append(1) or u * u.machine.rate)
    for rate in (2.0, 2.0, 3.0):
        m = dap.Machine((4, 4), backend="numba")
        m.rate = rate
        found.append(fused(m.mat(1.0))[0, 0])
    assert found == [2, 2, 3] and len(traces) == 2


def test_a_number_put_among_the_builtins_is_followed(m, monkeypatch):
    fused = dap.fuse(lambda u: u + everywhere)  # noqa: F821
    for number in (1.0, 2.0):
        monkeypatch.setattr("builtins.everywhere", number, raising=False)
        assert fused(m.mat(0.0))[0, 0] == number


def test_a_method_follows_its_object(m):
    class Model:
        def __init__(self, rate):
            self.u, self.rate = m.mat(1.0), rate

        @dap.fuse
        def step(self):
            self.u *= self.rate

    models = Model(2.0), Model(3.0)
    for model in models * 2:
        model.step()
    assert [model.u[0, 0] for model in models] == [4, 9]
    del models, model
    assert m.used_bits == 0


def counter():
    count = 0

    def read():
        nonlocal count
        count += 1
        return count // 4

    return read


@pytest.mark.parametrize(
    "make",
    [
        lambda: random.seed(0) or (lambda: random.random()),
        lambda: np.random.seed(0) or (lambda: np.random.rand()),  # noqa: NPY002
        lambda: np.random.default_rng(0).random,
        lambda: functools.partial(next, (k // 4 for k in itertools.count())),
        counter,
    ],
)
@pytest.mark.parametrize("is_repeated", [False, True])
def test_a_state_that_it_changes_gives_the_eager_answer(m, make, is_repeated):
    read = make()
    due = sum(np.float32(read()) for _ in range(9))
    read, u = make(), m.mat(0.0)

    def step(u):
        u += read()

    with pytest.warns(UserWarning, match="an operation at a time"):
        if is_repeated:
            dap.repeat(step, u, times=9)
        else:
            fused = dap.fuse(step)
            for _ in range(9):
                fused(u)
    assert u[0, 0] == due


@pytest.mark.parametrize(
    "read", [lambda: time.time() // 60, lambda: len(os.environ), lambda: eval("WEIGHT")]
)
def test_what_cannot_be_followed_is_not_compiled(m, read):
    with pytest.warns(UserWarning, match="it reads"):
        dap.fuse(lambda u: u + read())(m.mat(0.0))


def test_two_traces_expose_a_hidden_state(m):
    with pytest.raises(TypeError, match="hidden state"):
        dap.fuse(lambda u: u + np.random.default_rng().random())(m.mat(0.0))


def test_a_stand_in_cannot_get_out(m):
    kept = []
    for function in (
        lambda u: kept.append(dap.sum(u)),
        lambda u: kept.append(u),
        lambda u: Settings(dap.sum(u)),
    ):
        with pytest.raises(TypeError, match="hands back its work"):
            dap.fuse(function)(m.mat(1.0))
        kept.clear()


def test_the_clock_cannot_be_read_inside(m):
    with pytest.raises(TypeError, match="read the clock"):
        dap.fuse(lambda u: u + m.seconds)(m.mat(1.0))


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b, t: a + (a is b),
        lambda a, b, t: a + isinstance(t, float),
        lambda a, b, t: a**t,
        lambda a, b, t: a ** dap.maxv(b * t),
        lambda a, b, t: a + (t > 1) + ~(t > 1) + ~(np.sqrt(t) > 1),
        lambda a, b, t: a + round(t) + math.floor(t) + t.real,
        lambda a, b, t: (dap.sum(a > 0) ** 15 + 1, dap.sum(a > 0) << 40, -dap.sum(a < 0)),
        lambda a, b, t: (np.float32(0.1) * t, divmod(t, 0.75), np.isnan(t), np.clip(t, 1, 3)),
        lambda a, b, t: (dap.sum(a > 0) // 3 % 4, dap.any(a > t) + dap.all(a > 0), (-t) ** 0.5),
    ],
)
def test_numbers_act_as_pythons_do(function):
    def run(function):
        m = dap.Machine((4, 4), backend="numba")
        a, b = m.mat(1.0), m.mat(1.0)
        results = [function(a, other, t) for other, t in ((b, 2.0), (a, 0.5), (b, 2.25))]
        shown = [each if isinstance(each, tuple) else each[0, 0] for each in results]
        return repr(shown), m.profile

    assert run(dap.fuse(function)) == run(function)


def test_an_error_comes_after_the_work_before_it(m):
    @dap.fuse
    def step(u):
        u += 1
        return 1 / dap.sum(u > 5)

    u = m.mat(0.0)
    with pytest.raises(ZeroDivisionError):
        step(u)
    assert u[0, 0] == 1


def test_a_file_that_is_read_through_a_path_is_not_frozen(tmp_path):
    path = tmp_path / "rate"
    total = dap.Machine((2, 2), backend="numba").mat(0.0)

    @dap.fuse
    def add_rate(a):
        a += float(path.read_text())

    with pytest.warns(UserWarning, match="a path"):
        for rate in range(4):
            path.write_text(str(rate))
            add_rate(total)
    assert total[0, 0] == 6


def stops_by_is(u):
    u *= 0.5
    if dap.any(u > 0.01) is False:
        return False


def stops_by_match(u):
    u *= 0.5
    match dap.maxv(u) > 0.01:
        case False:
            return False


@pytest.mark.parametrize("step", [stops_by_is, stops_by_match])
def test_an_aggregate_that_is_tested_by_identity_is_not_compiled(m, step):
    with pytest.warns(UserWarning, match="`is False`"):
        assert dap.repeat(step, m.mat(1.0), times=50) == 7
    with pytest.warns(UserWarning, match="`is False`"):
        assert dap.fuse(step)(m.mat(0.01)) is False


@pytest.mark.filterwarnings("error")
def test_an_option_that_is_tested_by_identity_is_compiled(m):
    halved = dap.fuse(lambda u, option: u / 2 if option is True else u)
    assert [halved(m.mat(1.0), option)[0, 0] for option in (True, False)] == [0.5, 1]


@pytest.mark.parametrize("make", [lambda: np.zeros(2), set, bytearray])
def test_each_call_returns_an_object_of_its_own(m, make):
    fused = dap.fuse(lambda u: (u + 1, make()))
    with pytest.warns(UserWarning, match="its caller may change"):
        objects = [fused(m.mat(1.0))[1] for _ in range(3)]
    assert len(set(map(id, objects))) == 3
