"""Queues in slotted time."""

from . import closed_forms
from ._multiplexer import Multiplexer
from ._poles import Poles
from ._transform import QueueTransform

__all__ = ["Multiplexer", "Poles", "QueueTransform", "closed_forms"]
