"""The exhibits of Wang (1992)."""
