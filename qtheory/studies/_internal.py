"""What this package offers the layers above it, besides its public names. None of it is public."""

from ._table import table

__all__ = ["table"]
