"""What the name of a column says about it."""

from __future__ import annotations

import re
import unicodedata
from fractions import Fraction

#: The seconds in each unit of time.
UNITS = {"ns": Fraction(1, 10**9), "us": Fraction(1, 10**6), "ms": Fraction(1, 1000)}
UNITS |= {"s": Fraction(1), "min": Fraction(60), "h": Fraction(3600), "d": Fraction(86_400)}

_SPELLINGS = {
    "ns": "ns|nsecs?|nanos?|nanosec(ond)?s?",
    "us": "[uμ]s|[uμ]secs?|micros?|microsec(ond)?s?",
    "ms": "ms|msecs?|millis?|millisec(ond)?s?",
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
    "d": "d|days?",
}
_BYTES = {"bits": 1 / 8, "bit": 1 / 8, "kb": 1e3, "kbytes": 1e3, "kib": 2**10, "mb": 1e6, "mib": 2**20}

# In this order, since an "interarrival time" is a gap, a "packet size" a size and an "interval start" a time.
_ROLES = {
    "other": r"cap(tured)?|caplen|snap(len)?|incl|ttl|live|rtt|service|response|duration|wait(ing)?|window|zone|id"
    r"|^(no|number|index|seq|frame number)$",
    "gaps": r"gaps?|deltas?|dt|iats?|ia|inter ?(arrival|packet|event|frame)s?(times?)?|previous|between|diff"
    r"|^intervals?( [mnuμ]?s| seconds)?$",
    "sizes": r"sizes?|len|length|bytes?|octets|bits|länge|grösse|longueur|taille|tamaño",
    "counts": r"counts?|calls|packets|pkts|requests|events|(n|num|number|no)( of)? arrivals",
    "times": r"times?|time ?stamps?|ts|t|date|datetime|epoch|start|arrival|arrived|when|utc"
    r"|zeit|datum|temps|tiempo|fecha",
}
_ENDS = re.compile(r"\b(end|stop|finish|departure|last)\b")


def words(name: str) -> str:
    """A name in lower case, with spaces between its words: "arrivalTime_µs" becomes "arrival time μs"."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", name))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def role(name: str) -> str | None:
    """What a column of this name holds: "times", "gaps", "counts", "sizes", something "other", or None if unknown."""
    text = words(name)
    if len(text.split()) > 7:
        return None
    if re.search(r"\bsince previous\b", text):
        return "gaps"
    for kind, pattern in _ROLES.items():
        if re.search(rf"\b({pattern})\b", text):
            timed = re.search(r"\btime(s|stamp)?\b", text) and not re.search(r"\bper\b", text)
            return (
                "times" if kind == "counts" and timed else "other" if kind == "times" and _ENDS.search(text) else kind
            )
    return "times" if len(text) > 1 and is_unit(name) else None


def unit(name: str) -> str | None:
    """The unit of time that a name mentions. In "5 min" or "time of day" it is not that of the column."""
    text = re.sub(r"\b(\d+|per|of|hh( mm)?) \w+", "", words(name))
    found = [short for short, pattern in _SPELLINGS.items() if re.search(rf"\b({pattern})\b", text)]
    if len(found) > 1 and "s" in found:  # as in "micro seconds"
        found.remove("s")
    return found[0] if len(found) == 1 else None


def is_unit(cell: str) -> bool:
    """Whether a cell holds a unit and nothing else."""
    return bool(re.fullmatch("|".join([*_SPELLINGS.values(), *_BYTES, "b|bytes?|octets|units?"]), words(cell)))


def bytes_in(name: str) -> float:
    """The bytes in one unit of a column of sizes."""
    return next((_BYTES[word] for word in words(name).split() if word in _BYTES), 1)
