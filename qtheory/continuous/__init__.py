"""Queues in continuous time."""

from ._queue import Queue

__all__ = ["Queue"]
