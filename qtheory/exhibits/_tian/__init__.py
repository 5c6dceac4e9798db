"""The exhibits of Tian (2007)."""
