"""What this package offers the layers above it, besides its public names. None of it is public."""

from ._style import styled

__all__ = ["styled"]
