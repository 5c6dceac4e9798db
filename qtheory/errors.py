"""The errors that qtheory raises, and its one warning. Each message names the cause and what to change."""

__all__ = ["AccuracyWarning", "ConvergenceError", "ModelError", "NotAvailableError", "TooLargeError", "UnstableError"]


class ModelError(ValueError):
    """A parameter is invalid, or the question has no answer for this model."""


class UnstableError(ModelError):
    """The queue grows without bound, so it has no steady state."""


class TooLargeError(ModelError):
    """The method would need too much memory or time."""


class NotAvailableError(ModelError):
    """The method does not apply to this model, or does not give this quantity."""


class ConvergenceError(ArithmeticError):
    """A numerical method could not reach the accuracy that it promises."""


class AccuracyWarning(UserWarning):
    """A number was given, but it may be far off: an approximation is out of its range, or a run is too short."""
