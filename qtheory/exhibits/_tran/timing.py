"""The text's names for the methods, and their run times."""

from __future__ import annotations

from ... import _checks as check
from ...errors import ConvergenceError
from ...markov import QBD

METHODS = {
    "SE": "spectral",
    "MG": "simple-substitution",
    "NA": "naoumov",
    "LA": "log-reduction",
    "IS": "invariant-subspace",
    "ITE": "iterative",
    "GIS": "gis",
    "SE after reblocking": "reblocked-spectral",
}


def seconds(chain: QBD, method: str | None, tol: float, repeats: int) -> float | None:
    """The best time of so many solutions, or None if the method fails."""
    try:
        runs = [chain.solve(method, tol=tol).seconds for _ in range(check.count("repeats", repeats))]
    except ConvergenceError:
        return None
    return float(f"{min(run['repeating'] + run['boundary'] for run in runs):.3g}")
