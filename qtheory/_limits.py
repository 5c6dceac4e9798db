"""The limits on work and memory that every solver shares."""

from __future__ import annotations

from .errors import TooLargeError

#: Operations, each a multiplication and an addition, that one solve may take: a minute or two on a laptop.
MOST_WORK = 3 * 10**12

#: Numbers that one solve may hold: 4 GB.
MOST_NUMBERS = 5 * 10**8

#: Numbers that the matrices of one source may hold: 800 MB.
MOST_ENTRIES = 10**8


def require_matrices(terms: int, phases: int, what: str) -> None:
    """Refuse to build `terms` matrices of `phases` rows if they would not fit."""
    if terms * phases**2 > MOST_ENTRIES:
        raise TooLargeError(
            f"{what} need {terms} matrices of {readable_count(phases)} phases, above the limit of {MOST_ENTRIES:.0e} "
            "numbers in all. Use fewer kinds of source (equal ones are lumped), or qt.simulate."
        )


def readable_count(count: int) -> str:
    """A count of any size, for a message."""
    return f"{count:,}" if count < 10**15 else f"over 1e{int((count.bit_length() - 1) * 0.30103)}"
