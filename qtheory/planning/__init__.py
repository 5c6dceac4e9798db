"""From a target to the size of a system: dimensioning, admission control and the topology of a network."""

from ._access import dimension_access
from ._admission import Decision, admissible_region, admit, most_sources
from ._bandwidth import effective_capacity, equivalent_bandwidth, gaussian_bandwidth
from ._dimension import dimension
from ._topology.backbone import Backbone
from ._topology.design import NetworkDesign
from ._topology.infrastructure import Infrastructure
from ._topology.location import SwitchLocation
from ._topology.plan import Plan

__all__ = [
    "Backbone",
    "Decision",
    "Infrastructure",
    "NetworkDesign",
    "Plan",
    "SwitchLocation",
    "admissible_region",
    "admit",
    "dimension",
    "dimension_access",
    "effective_capacity",
    "equivalent_bandwidth",
    "gaussian_bandwidth",
    "most_sources",
]
