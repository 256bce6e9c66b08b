import math

import numpy as np
import pytest

from dapsim import problems
from dapsim.papers.byrd import speed_up
from dapsim.papers.experiments import Experiments
from dapsim.papers.report import Report, totals
from dapsim.papers.tolerances import Known, Mean, between, factor, ratio_of_means, within
from dapsim.problems.morse import traceable_energy


@pytest.mark.parametrize(
    ("measured", "verdict"),
    [
        (11, "agrees"),
        (15, "fails"),
        (25, "differs"),
        (31, "fails"),
        (5, "fails"),
        (math.nan, "fails"),
    ],
)
def test_a_known_difference_holds_only_inside_its_band(measured, verdict):
    table = Report("paper", "title").table("Table 1", "")
    table.printed("case", "count", 10, measured, within(1), Known("why", between(20, 30)))
    assert table.rows[0].verdict == verdict


def test_the_sources_are_kept_apart():
    report = Report("paper", "title")
    table = report.table("Table 1", "")
    table.printed("a", "count", 10, 30, factor(2))
    table.derived("b", "count", 10, 19, factor(2))
    table.own("c", "count", 10, 6, factor(2))
    assert [row.printed for row in report.rows] == [10, None, None]
    assert totals([report]) == [
        ["paper", "printed", "1", "0", "0", "1"],
        ["paper", "derived", "1", "1", "0", "0"],
        ["paper", "own", "1", "1", "0", "0"],
    ]


def test_standard_errors_match_the_spread_of_repeated_experiments():
    rng = np.random.default_rng(0)
    below = rng.gamma(9, size=(2000, 50))
    above = below * rng.normal(1.2, 0.1, below.shape)
    for means in (list(map(Mean.of, above)), list(map(ratio_of_means, above, below))):
        spread = np.std([mean.value for mean in means])
        assert np.mean([mean.error for mean in means]) == pytest.approx(spread, rel=0.06)


def test_each_case_and_seed_has_its_own_runs():
    first, second = (Experiments(seed, False, print) for seed in (0, 1))
    assert first.seeds(5, 9, "a") == first.seeds(5, 9, "a")
    assert len({*first.seeds(5, 9, "a"), *first.seeds(5, 9, "b"), *second.seeds(5, 9, "a")}) == 15


def test_byrds_speed_up_by_hand():
    """200 points on two processors take 100, and searches of 30, 10 and 40 take 50."""
    assert speed_up(280, [(30, 10, 40)], 2) == 280 / 150
    assert speed_up(280, [(30, 10, 40)], 200) == 280 / 41


def test_cases_come_back_from_the_processes_in_their_own_order():
    experiments = Experiments(0, False, lambda text: None)
    results = experiments.run("roots", math.sqrt, {"nine": (9,), "four": (4,), "one": (1,)})
    assert list(results.items()) == [("nine", 3), ("four", 2), ("one", 1)]
    with pytest.raises(ValueError):
        experiments.run("roots", math.sqrt, {"negative": (-1,)})


def test_the_dispatcher_searches_the_same_energy():
    cluster = problems.get("morse", atoms=25, rho=3)
    x = np.random.default_rng(0).uniform(*cluster.bounds.T, size=(4, cluster.n)).T
    assert traceable_energy(3, x) == pytest.approx(cluster(x), rel=1e-12)
