"""Queues in slotted time."""

from . import closed_forms, delay_forms
from ._cyclic_poles import CyclicPoles
from ._expansion import Expansion
from ._ibp_problems import IBPProblems
from ._multiplexer import Multiplexer
from ._outages import ClassResult
from ._poles import Poles
from ._tails import GeometricTail, loss_from_tail
from ._transform import QueueTransform
from ._two_classes import DualBuffer, SharedBufferLoss, dual_buffer, shared_buffer_loss

__all__ = [
    "ClassResult",
    "CyclicPoles",
    "DualBuffer",
    "Expansion",
    "GeometricTail",
    "IBPProblems",
    "Multiplexer",
    "Poles",
    "QueueTransform",
    "SharedBufferLoss",
    "closed_forms",
    "delay_forms",
    "dual_buffer",
    "loss_from_tail",
    "shared_buffer_loss",
]
