"""Ctrl-C is an everyday key in a notebook. It must stop the work, and spoil nothing."""

import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from interruptions import after_each_interruption
from reference import close

import qtheory as qt
from qtheory._compiled import kernel

video = qt.IBP(0.2, 0.7, 0.8)


def classes(*options):
    return qt.PriorityMultiplexer([video] * 2, [video], *options).solve()


@pytest.mark.parametrize(
    ("within", "law"),
    [
        ("_levels", lambda: qt.Multiplexer([qt.IBP(0.2, 0.5, 0.999)] * 3).solve("matrix-analytic").queue),
        ("_levels", lambda: qt.Queue(qt.Poisson(0.1), qt.Hyperexponential([0.9, 0.1], [1, 0.02])).solve().queue),
        ("_streamed", lambda: classes(4).low.wait),
        ("finite", lambda: classes(4, "low").low.wait),
        ("low_queue", lambda: classes().low.queue),
        ("low_wait", lambda: classes().low.wait),
        ("tagged", lambda: qt.Multiplexer([video], outages=qt.Cyclic(1, 3)).solve().wait),
    ],
)
def test_a_lazy_distribution_is_whole_after_any_line(within, law):
    def begun():
        (fresh := law()).sf(0)
        return fresh

    points, tried = [0, 5, 40, 70, 130], 0
    expected = [*law().sf(points), *law().pmf(points)]
    for interrupted in after_each_interruption(begun, lambda one: one.sf(130), within=within):
        assert [*interrupted.sf(points), *interrupted.pmf(points)] == close(expected)
        tried += 1
    assert tried > 5


def test_the_correlations_of_an_output_are_whole_after_any_line():
    def output():
        return qt.Multiplexer([video] * 2, 4).solve().output

    lags, tried = np.arange(30), 0
    for interrupted in after_each_interruption(output, lambda one: one.autocorrelation(20), within="source"):
        assert interrupted.autocorrelation(lags) == close(output().autocorrelation(lags))
        tried += 1
    assert tried > 5


def test_a_signal_waits_for_the_end_of_a_compiled_loop(monkeypatch):
    monkeypatch.setattr("qtheory._compiled.compiled", lambda function: function)
    finished, handler = [], signal.signal(signal.SIGINT, signal.default_int_handler)

    @kernel
    def loop():
        signal.raise_signal(signal.SIGINT)
        finished.append(True)

    try:
        with pytest.raises(KeyboardInterrupt):
            loop()
        assert finished
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, handler)


@pytest.mark.parametrize("model", [qt.Multiplexer([video] * 3), qt.Queue(qt.IPP(1, 1, 1), qt.Exponential(1))])
def test_ctrl_c_in_a_simulation_is_a_keyboard_interrupt(model):
    qt.simulate(model, 1000)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        for delay in np.linspace(0.01, 0.04, 25):
            with pytest.raises(KeyboardInterrupt):  # noqa: PT012
                threading.Timer(delay, signal.raise_signal, [signal.SIGINT]).start()
                qt.simulate(model, 10**9)
    finally:
        signal.signal(signal.SIGINT, handler)


def test_simulation_needs_no_folder_for_its_cache(tmp_path):
    (tmp_path / "file").touch()
    nowhere = {
        "NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache"),
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
    }
    code = "import qtheory as qt; print(qt.simulate(qt.Multiplexer([qt.Cyclic(1, 2)]), 100).arrived)"
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | nowhere, capture_output=True, text=True)
    assert done.stdout.strip() == "50", done.stderr
