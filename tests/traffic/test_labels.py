"""The labels of a dict, a Series or a DataFrame are read, or refused; never taken for positions."""

import numpy as np
import pandas as pd
import pytest
from reference import close

import qtheory as qt

NAMES = ["on", "off"]


def frame(rows):
    """Rows in the order of NAMES, and columns in the other."""
    return pd.DataFrame(rows, index=NAMES, columns=NAMES)[NAMES[::-1]]


def backwards(values):
    return pd.Series(values, index=NAMES)[::-1]


def test_the_labels_of_a_pmf_are_counts():
    observed = pd.Series([1, 1, 1, 0, 2, 2]).value_counts(normalize=True)
    assert qt.Batches(observed).rate == close(7 / 6)
    assert qt.BatchPoisson(3, observed).rate == close(3.5)
    assert qt.Batches({4: 0.25, 1.0: 0.75}) == qt.Batches([0, 0.75, 0, 0, 0.25])
    assert qt.Batches(pd.Series([True, True, True, False]).value_counts(normalize=True)).rate == 0.75
    assert qt.Batches(pd.Series([0, 0.25, 0.75])[1:]).rate == 1.75
    assert qt.Batches(pd.Series([0.25, 0.75])).rate == 0.75


def test_the_labels_of_phases_are_matched():
    moves, rates = [[0.9, 0.1], [0.3, 0.7]], [[-1, 1], [3, -3]]
    assert qt.markov.stationary(frame(moves)) == close([0.75, 0.25])
    assert qt.markov.stationary(pd.DataFrame(moves).loc[[1, 0], [0, 1]]) == close([0.75, 0.25])
    assert qt.markov.stationary(pd.DataFrame(moves, columns=NAMES)) == close([0.75, 0.25])
    assert qt.MMPP(frame(rates), backwards([4, 0])).rate == close(3)
    assert qt.MMPP(rates, {1: 0, 0: 4}).rate == close(3)
    assert qt.Hyperexponential(backwards([0.25, 0.75]), {"on": 1, "off": 3}).mean() == close(0.5)
    assert qt.Hyperexponential({1: 0.75, 0: 0.25}, [1, 3]).mean() == close(0.5)
    assert qt.PhaseType(backwards([1, 0]), frame([[-1, 1], [0, -2]])).mean() == close(1.5)
    assert qt.PhaseGeom(0.1, backwards([1, 0]), frame([[0, 1], [0, 0.5]])).burst_length == close(3)

    d0, d1 = [[-3, 1], [0, -2]], [[1, 1], [2, 0]]
    assert qt.MAP(frame(d0), frame(d1)[::-1]) == qt.MAP(d0, d1)
    assert qt.BMAP([frame(d0), frame(d1)[::-1]]) == qt.BMAP([d0, d1])

    plain = qt.DBMAP.from_phases(moves, [[0, 0, 1], [1]])
    assert qt.DBMAP.from_phases(frame(moves), {"off": {0: 1}, "on": {2: 1}}) == plain
    assert qt.DBMAP.from_phases(frame(moves), pd.DataFrame({2: [0, 1], 0: [1, 0]}, index=NAMES[::-1])) == plain


def test_bursts_take_only_labels_in_a_row():
    assert qt.PhaseGeom.from_bursts(0.1, pd.Series([0.5, 0.5])).burst_length == close(1.5)
    for pmf in ({1: 0.5, 2: 0.5}, pd.Series([2, 2, 1]).value_counts(normalize=True)):
        with pytest.raises(qt.ModelError, match="a burst of one slot"):
            qt.PhaseGeom.from_bursts(0.1, pmf)


@pytest.mark.parametrize(
    "build",
    [
        lambda: qt.Batches({"none": 0.5, "one": 0.5}),
        lambda: qt.Batches({-1: 0.5, 1: 0.5}),
        lambda: qt.Batches({0.5: 0.5, 1: 0.5}),
        lambda: qt.Batches({np.inf: 0.5, 1: 0.5}),
        lambda: qt.Batches({10**12: 1}),
        lambda: qt.Batches(pd.Series([0.5, 0.5], index=[1, 1])),
        lambda: qt.Hyperexponential({"a": 0.5, "b": 0.5}, {"a": 1, "c": 2}),
        lambda: qt.PhaseType({2: 0.5, 1: 0.5}, -np.eye(2)),
        lambda: qt.markov.stationary(pd.DataFrame(np.full((2, 2), 0.5), index=[0, 1], columns=[1, 2])),
    ],
)
def test_labels_that_mean_nothing_are_refused(build):
    with pytest.raises(qt.ModelError, match="labels"):
        build()


def test_labels_that_agree_with_their_positions_are_read_by_position():
    generator = [[-1, 1], [3, -3]]
    for index in (["off", "on"], [1, 2]):
        assert qt.MMPP(generator, pd.Series([0, 4], index=index)).rate == close(1)
    frame = pd.DataFrame(generator, index=["off", "on"], columns=["to off", "to on"])
    assert qt.markov.stationary(frame) == close([0.75, 0.25])
    assert qt.PhaseGeom.from_bursts(0.1, pd.Series([0.75, 0.25], index=[1, 2])).burst_length == close(1.25)
