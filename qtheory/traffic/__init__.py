"""Sources of arrivals, service times, and their descriptors."""

from . import burst_forms, mmpp2_forms
from ._burst_fits import fit_heffes, fit_hyperexponential
from ._calls import Calls
from ._continuous import BMAP, IPP, MAP, MMPP, BatchPoisson, ContinuousSource, Poisson, Renewal
from ._eigen import Eigensystem, PerronDerivatives
from ._messages import Messages
from ._pooled import copies_for_poisson, pooled_interval
from ._slotted import SlottedSource
from ._slotted_models import DBMAP, IBP, Batches, Bernoulli, Cyclic, PhaseGeom
from ._source import Source
from ._superposition import Superposition, superpose
from ._times import Deterministic, Erlang, Exponential, Hyperexponential, PhaseType, ServiceTime
from ._traces import EXAMPLE_TRACE, Trace, read_trace
from ._two_state_fits import fit_intervals, fit_superposition

__all__ = [
    "BMAP",
    "DBMAP",
    "EXAMPLE_TRACE",
    "IBP",
    "IPP",
    "MAP",
    "MMPP",
    "BatchPoisson",
    "Batches",
    "Bernoulli",
    "Calls",
    "ContinuousSource",
    "Cyclic",
    "Deterministic",
    "Eigensystem",
    "Erlang",
    "Exponential",
    "Hyperexponential",
    "Messages",
    "PerronDerivatives",
    "PhaseGeom",
    "PhaseType",
    "Poisson",
    "Renewal",
    "ServiceTime",
    "SlottedSource",
    "Source",
    "Superposition",
    "Trace",
    "burst_forms",
    "copies_for_poisson",
    "fit_heffes",
    "fit_hyperexponential",
    "fit_intervals",
    "fit_superposition",
    "mmpp2_forms",
    "pooled_interval",
    "read_trace",
    "superpose",
]
