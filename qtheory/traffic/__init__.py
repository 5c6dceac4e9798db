"""Sources of arrivals, service times, and their descriptors."""

from . import _thinning  # noqa: F401  (it registers `thin`)
from ._continuous import BMAP, IPP, MAP, MMPP, BatchPoisson, ContinuousSource, Poisson, Renewal
from ._eigen import Eigensystem, PerronDerivatives
from ._slotted import SlottedSource
from ._slotted_models import DBMAP, IBP, Batches, Bernoulli, Cyclic, PhaseGeom
from ._source import Source
from ._superposition import Superposition, superpose
from ._times import Deterministic, Erlang, Exponential, Hyperexponential, PhaseType, ServiceTime

__all__ = [
    "BMAP",
    "DBMAP",
    "IBP",
    "IPP",
    "MAP",
    "MMPP",
    "BatchPoisson",
    "Batches",
    "Bernoulli",
    "ContinuousSource",
    "Cyclic",
    "Deterministic",
    "Eigensystem",
    "Erlang",
    "Exponential",
    "Hyperexponential",
    "PerronDerivatives",
    "PhaseGeom",
    "PhaseType",
    "Poisson",
    "Renewal",
    "ServiceTime",
    "SlottedSource",
    "Source",
    "Superposition",
    "superpose",
]
