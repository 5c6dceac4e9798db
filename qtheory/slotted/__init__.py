"""Queues in slotted time."""

from . import closed_forms, delay_forms, output_forms, tandem_forms
from ._anticorrelated import AnticorrelatedMultiplexer
from ._approximate.cyclic_poles import CyclicPoles
from ._approximate.expansion import Expansion
from ._approximate.geometric import GeometricTail, loss_from_tail
from ._exact.outages import ClassResult
from ._exact.poles import Poles
from ._exact.transform import QueueTransform
from ._geo.fits import IBPFit
from ._geo.queue import GeoQueue
from ._geo.results import GeoResult
from ._geo.tandem import GeoTandem
from ._ibp_problems import IBPProblems
from ._multiplexer import Multiplexer
from ._output import Output
from ._priority.model import PriorityMultiplexer
from ._priority.results import PriorityResult
from ._priority.single_buffers import DualBuffer, SharedBufferLoss, dual_buffer, shared_buffer_loss
from ._tree import MergingTree

__all__ = [
    "AnticorrelatedMultiplexer",
    "ClassResult",
    "CyclicPoles",
    "DualBuffer",
    "Expansion",
    "GeoQueue",
    "GeoResult",
    "GeoTandem",
    "GeometricTail",
    "IBPFit",
    "IBPProblems",
    "MergingTree",
    "Multiplexer",
    "Output",
    "Poles",
    "PriorityMultiplexer",
    "PriorityResult",
    "QueueTransform",
    "SharedBufferLoss",
    "closed_forms",
    "delay_forms",
    "dual_buffer",
    "loss_from_tail",
    "output_forms",
    "shared_buffer_loss",
    "tandem_forms",
]
