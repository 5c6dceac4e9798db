"""Simulation of the queues. It reads a model's parameters and shares no code with the solvers that it checks."""

from . import _continuous, _geo, _network, _priority, _tagged  # noqa: F401  (each registers its runs)
from ._result import GeoSimulation, NetworkSimulation, PrioritySimulation, Simulation, SimulationResult
from ._simulate import simulate

__all__ = ["GeoSimulation", "NetworkSimulation", "PrioritySimulation", "Simulation", "SimulationResult", "simulate"]
