"""Four views of a trace. Importing this module loads matplotlib."""

from __future__ import annotations

from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from ...errors import ModelError
from .._continuous import ContinuousSource

_WINDOWS, _LONGEST_LAG, _LONGEST_SAMPLE = 300, 1000, 10**6


def overview(trace: Any, models: dict[str, ContinuousSource]) -> Any:
    """The figure of `Trace.plot`. A model's gaps come from a seeded sample, and the rest is exact."""
    for name, model in models.items():
        if not isinstance(model, ContinuousSource):
            raise ModelError(f"{name} must be a continuous source, such as qt.fit(trace); got {model!r}")
    figure, ((rate, tail), (dispersion, correlation)) = plt.subplots(2, 2, figsize=(9, 5.8), layout="constrained")
    counts, edges = np.histogram(trace.times, _WINDOWS)
    rate.stairs(counts / edges[1], edges, color="black", linewidth=0.8)
    rate.set(xlabel="time (s)", ylabel="arrivals per second", xlim=(0, trace.duration))

    longest = trace.duration / min(10, len(trace) + 1)
    windows = np.geomspace(min(0.01 / trace.rate, longest / 100), longest, 30)
    lags = np.unique(np.geomspace(1, np.clip(len(trace) // 10, 1, _LONGEST_LAG), 30).astype(int))
    lags = lags[lags < len(trace) - 1]
    lines = [("trace", trace, {"color": "black", "marker": "o", "markersize": 3, "linestyle": "", "zorder": 3})]
    lines += [(name, model, {"linestyle": ("-", "--", "-.")[i % 3]}) for i, (name, model) in enumerate(models.items())]
    for name, source, style in lines:
        times = getattr(source, "times", None)
        gaps = np.sort(np.diff(source.sample(min(len(trace), _LONGEST_SAMPLE), rng=0) if times is None else times))
        ranks = np.geomspace(1, len(gaps), 30), np.linspace(0.02, 1, 25) * len(gaps)
        points = np.unique(gaps[-np.ceil(np.concatenate(ranks)).astype(int).clip(1, len(gaps))])
        points = points[points > 0]
        tail.loglog(points, 1 - np.searchsorted(gaps, points) / len(gaps), label=name, **style)
        dispersion.loglog(windows, source.idc(windows), **style)
        correlation.semilogx(lags, source.interval_autocorrelation(lags), **style)
    tail.set(xlabel="x (s)", ylabel="P(gap ≥ x)", xlim=(trace.gaps[trace.gaps > 0].min() / 2, None))
    tail.legend(loc="lower left")
    dispersion.set(xlabel="window (s)", ylabel="index of dispersion of counts")
    correlation.set(xlabel="lag (arrivals)", ylabel="correlation of gaps")
    plt.close(figure)  # a notebook then shows it once, as the value of the cell
    return figure
