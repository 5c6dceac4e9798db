"""Simulation of the queues. It reads a model's parameters and shares no code with the solvers that it checks."""

from ._result import GeoSimulation, NetworkSimulation, PrioritySimulation, SimulationResult
from ._simulate import simulate

__all__ = ["GeoSimulation", "NetworkSimulation", "PrioritySimulation", "SimulationResult", "simulate"]
