"""Queues in continuous time."""

from . import delay_forms, entropy_forms
from ._counts import arrival_counts
from ._decay import decay_rate
from ._diffserv import DiffServClass, DiffServNode, DiffServResult
from ._output import Output
from ._queue import Queue
from ._streaming import StreamingDataNode
from ._tandem import Tandem
from ._unreliable import MultipathNode, UnreliableResult, UnreliableServers

__all__ = [
    "DiffServClass",
    "DiffServNode",
    "DiffServResult",
    "MultipathNode",
    "Output",
    "Queue",
    "StreamingDataNode",
    "Tandem",
    "UnreliableResult",
    "UnreliableServers",
    "arrival_counts",
    "decay_rate",
    "delay_forms",
    "entropy_forms",
]
