"""The parts that `auto` and `mlsl` are built from, each on its own."""

import numpy as np
import pytest

from dapsim.methods.local.differential import differential_evolution
from dapsim.methods.local.evolution import evolve
from dapsim.methods.local.scale import Scale, usual_floor
from dapsim.run.box import Box

RANGES = [(0, 1e10), (1e-15, 1e-3), (-1e6, 1e3), (-1e3, -1e-12), (2, 3), (-1e300, 1e300)]


@pytest.mark.parametrize("ends", RANGES)
def test_a_scale_is_increasing_and_knows_its_inverse_and_its_slope(ends):
    box = Box([ends])
    scale = Scale(box, usual_floor(box))
    unit = np.linspace(0, 1, 101)[None]
    points = scale.at(unit)
    assert (points[0, 0], points[0, -1]) == ends and (np.diff(points) > 0).all()
    assert scale.unit(points) == pytest.approx(unit, abs=1e-9)
    inner = unit[:, 1:-1]
    differences = (scale.at(inner + 1e-7) - scale.at(inner - 1e-7)) / 2e-7
    assert scale.slopes(points[:, 1:-1]) == pytest.approx(differences, rel=1e-4, abs=0)


def lowest_found(search, function):
    rows = None
    try:
        while True:
            points, _ = search.send(rows)
            assert ((points >= 0) & (points <= 1)).all()
            rows = function(points)[None]
    except StopIteration as end:
        return end.value[1]


def test_an_evolution_learns_a_turned_and_narrow_valley():
    rng = np.random.default_rng(0)
    shape = np.linalg.qr(rng.normal(size=(5, 5)))[0] * np.geomspace(1, 1e3, 5)
    search = evolve(rng, np.full(5, 0.8), 0.2, size=8, record=np.inf)
    assert lowest_found(search, lambda x: (((x - 0.3) @ shape) ** 2).sum(axis=1)) < 1e-15


def test_differential_evolution_gets_through_ripples_in_12_variables():
    def ripples(x):
        return np.sum(100 * (x - 0.3) ** 2 + 20 * np.sin(10 * np.pi * (x - 0.3)) ** 2, axis=1)

    rng = np.random.default_rng(0)
    search = differential_evolution(rng, rng.random((100, 12)), 40_000, record=np.inf)
    assert lowest_found(search, ripples) < 1e-6
