import base64

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from reference import close
from strategies import unlike_ibps

import qtheory as qt


def test_compare_has_a_row_for_each_method():
    link = qt.Multiplexer([qt.PhaseGeom.from_bursts(0.25, [0.5, 0, 0, 0, 0.5])] * 3)
    frame = qt.compare(link, approximations=["marginal-queue", "geom-fit"])
    assert list(frame.index) == ["exact", "marginal-queue", "geom-fit", "simulation"]
    assert frame["queue_var"].iloc[[0, 2]].tolist() == close([11.4375, 12.6875])
    assert frame.loc["marginal-queue", "mean_error"] == close(0.75 / 2.25 - 1)
    assert abs(frame.loc["simulation", "queue_mean"] - 2.25) < 2 * frame.loc["simulation", "mean_margin"] < 0.2
    assert frame.equals(qt.compare(link).loc[frame.index])


@pytest.mark.parametrize("model", [qt.Multiplexer(unlike_ibps(40)), qt.Queue(qt.IPP(1, 1, 1), qt.Exponential(1))])
def test_compare_says_why_there_is_no_exact_row(model):
    frame = qt.compare(model, length=10**4)
    assert frame.loc["exact", "queue_mean"] is pd.NA
    assert "qt.simulate" in frame.loc["exact", "note"]
    assert frame.loc["simulation", "queue_mean"] > 0


def test_compare_refuses_an_unstable_queue():
    with pytest.raises(qt.UnstableError):
        qt.compare(qt.Multiplexer([qt.Bernoulli(0.6)] * 2))


def draw(ax, load):
    if load < 0:
        raise KeyError("<bug>")
    qt.display.plot_tail(ax, qt.Queue(qt.Poisson(load), qt.Exponential(1)).solve().queue, 20)


def test_an_explorer_redraws_explains_and_recovers():
    before = dict(mpl.rcParams)
    explorer = qt.Explorer(draw, load=qt.slider("load", [0.5, 0.8, 1.2, -1]))
    control, first = explorer.controls["load"], explorer.png
    control.value = 0.8
    second = explorer.png
    assert (second != first, explorer.message) == (True, "")
    control.value = 1.2
    assert "load is 1.2" in explorer.message
    assert explorer.png not in (first, second)
    with pytest.raises(KeyError):
        control.value = -1
    assert "&lt;bug&gt;" in explorer.children[-1].value
    control.value = 0.5
    assert (explorer.png, explorer.message, explorer.children[-1].value) == (first, "", "")
    assert dict(mpl.rcParams) == before


def test_an_explorer_leaves_a_still():
    explorer = qt.Explorer(draw, load=qt.slider("load", np.arange(0.1, 0.9, 0.1), 0.3))
    bundle = explorer._repr_mimebundle_()
    assert base64.b64decode(bundle["image/png"]) == explorer.png
    assert bundle["text/plain"] == "Explorer(load=0.3)"
    assert "application/vnd.jupyter.widget-view+json" in bundle


def test_bad_controls_are_named():
    with pytest.raises(qt.ModelError, match="load must be a control"):
        qt.Explorer(draw, load=(0, 1))
    with pytest.raises(qt.ModelError, match="start=3"):
        qt.slider("load", [1, 2], 3)


def test_plots_draw_the_data_they_are_given():
    link = qt.Multiplexer([qt.Bernoulli(0.5)] * 3, capacity=3)
    run, (left, right) = qt.simulate(link, 50, rng=0, keep_path=True), Figure().subplots(2)
    qt.display.plot_path(left, run)
    assert len(left.lines[0].get_xdata()) == (run.path["lost"] > 0).sum() > 0
    assert left.lines[1].get_ydata()[1:-1].tolist() == run.path["system"].tolist()
    qt.display.plot_tail(right, link.solve().queue, 10)
    assert right.lines[0].get_ydata().tolist() == link.solve().queue.sf([0, 1]).tolist()
    with pytest.raises(qt.ModelError, match="keep_path=True"):
        qt.display.plot_path(left, qt.simulate(link, 50))


def test_an_explorer_shows_a_caution_below_its_picture():
    def forgetful(ax, gamma):
        link = qt.Multiplexer([qt.IBP(0.2, 1, gamma)] * 2)
        qt.display.plot_tail(ax, link.approximate("marginal-queue").queue, 5)

    explorer = qt.Explorer(forgetful, gamma=qt.slider("gamma", [0.9, 0]))
    assert "marginal-queue: the correlation" in explorer.cautions[0] in explorer.children[-1].value
    explorer.controls["gamma"].value = 0
    assert (explorer.cautions, explorer.children[-1].value) == ((), "")
