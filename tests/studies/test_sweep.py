import pandas as pd
import pytest
from reference import close

import qtheory as qt

LINK = qt.Multiplexer([qt.IBP(0.3, 0.7, 0.6)] * 3)


def test_a_grid_gives_a_tidy_row_for_each_combination():
    frame = qt.sweep(LINK, capacity=range(5, 15, 5), servers=[1, 2], measures={"p99": lambda r: r.wait.ppf(0.99)})
    assert frame[["capacity", "servers"]].to_numpy().tolist() == [[5, 1], [5, 2], [10, 1], [10, 2]]
    result = LINK.replace(capacity=10).solve()
    assert frame.loc[2, ["loss", "queue_var", "p99"]].tolist() == [
        result.loss,
        result.queue.var(),
        result.wait.ppf(0.99),
    ]
    assert "note" not in frame


def test_a_function_sweeps_a_source_and_a_failure_keeps_its_row():
    frame = qt.sweep(lambda load: qt.Queue(qt.Poisson(load), qt.Exponential(1)), load=[1.5, 0.5])
    assert frame.loc[0, "system_mean"] is pd.NA
    assert "load is 1.5" in frame.loc[0, "note"]
    assert frame.loc[1, ["system_mean", "note"]].tolist() == [close(1), ""]


def test_no_capacity_and_other_solvers():
    frame = qt.sweep(LINK, capacity=[5, None], solver=lambda link: link.approximate("marginal-queue"))
    assert frame["capacity"].tolist() == [5, None]
    assert frame["method"].tolist() == ["marginal-queue"] * 2
    assert "too short" in qt.sweep(LINK, capacity=[5], solver=lambda link: qt.simulate(link, 50, rng=0)).loc[0, "note"]


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ({}, "name a parameter"),
        ({"capcity": [1]}, "Did you mean 'capacity'"),
        ({"capacity": 5}, "must be a list"),
        ({"capacity": []}, "no values"),
        ({"capacity": [5, -1]}, "capacity must be"),
    ],
)
def test_bad_input_is_named(grid, words):
    with pytest.raises(qt.ModelError, match=words):
        qt.sweep(LINK, **grid)
