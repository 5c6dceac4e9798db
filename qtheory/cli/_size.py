"""`qtheory size`: the buffer that a trace needs, by replay, by a fitted model and by a Poisson model."""

from __future__ import annotations

import argparse
import json
import math
import re
import sys
import textwrap
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _checks as check
from ..continuous import Queue
from ..errors import ConvergenceError, ModelError
from ..traffic import Deterministic, Poisson
from ..traffic._traces import Trace, read_trace
from ..traffic._traces.read import CHOICES

#: A trace is too short unless the target lets it lose this many packets.
_FEWEST_LOSSES = 100

#: Losses from fewer busy periods than this get a warning.
_FEWEST_BURSTS = 5

_READING = ("kind", "column", "size_column", "unit", "interval", "decimal", "date_order")
_PREFIXES = {"": 1, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}


def _bits_per_second(text: str) -> float:
    if found := re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) ?([kKMGT]?)(?:bps|bit/s|b/s)?", text):
        return float(found[1]) * _PREFIXES[found[2]]
    raise argparse.ArgumentTypeError(f"give bits a second, such as 1e7, 10M or 2.5G; got {text!r}")


def _column(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def declare(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    parser.description = (
        "Find the least capacity, in packets and counting the one in service, at which one link loses no more than "
        "the target: by a replay of the trace, by a model fitted to it, and by a Poisson model."
    )
    parser.add_argument("trace", metavar="TRACE", help="a pcap or pcapng capture, or a text file; may be compressed")
    speed = parser.add_mutually_exclusive_group(required=True)
    speed.add_argument("--load", type=float, help="the mean load, below 1; every packet takes the same time")
    speed.add_argument(
        "--link-rate",
        type=_bits_per_second,
        metavar="RATE",
        help="bits a second, such as 10M, in place of --load; the replay then uses the size of each packet",
    )
    parser.add_argument("--loss", type=float, required=True, help="the share of packets that may be lost, such as 1e-3")
    parser.add_argument(
        "--fit",
        default="multiscale",
        metavar="METHOD",
        help="multiscale (the default), likelihood, dispersion, heffes or hyperexponential",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    text = parser.add_argument_group("for a text file that is ambiguous")
    text.add_argument("--kind", choices=CHOICES["kind"], help="what it lists")
    text.add_argument("--column", type=_column, help="the column of those, by name or by number from 1")
    text.add_argument("--size-column", type=_column, metavar="COLUMN", help="the column of the sizes, in bytes")
    text.add_argument("--unit", choices=CHOICES["unit"], help="of the times or gaps (default: the header's, or s)")
    text.add_argument("--interval", type=float, metavar="SECONDS", help="the time that each count covers")
    text.add_argument("--decimal", choices=CHOICES["decimal"], metavar="MARK", help="the decimal mark: . or ,")
    text.add_argument("--date-order", choices=CHOICES["date_order"], help="how to read a date such as 01/02/2024")
    parser.set_defaults(run=run)


def _as_flags(message: Any, path: str) -> str:
    """A reader's message names keywords, such as kind="gaps". Here they are flags."""
    pattern = rf"\b({'|'.join(_READING)})="
    text = re.sub(pattern, lambda found: f"--{found[1].replace('_', '-')} ", str(message).removeprefix(f"{path}: "))
    return re.sub(r'"([a-z]+)"', r"\1", text)


def _read(arguments: argparse.Namespace) -> tuple[Trace, list[str]]:
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        try:
            trace = read_trace(arguments.trace, **{name: getattr(arguments, name) for name in _READING})
        except ModelError as error:
            raise type(error)(f"{arguments.trace}: {_as_flags(error, arguments.trace)}") from None
    return trace, [_as_flags(one.message, arguments.trace) for one in caught or () if one.category is UserWarning]


def _link(trace: Trace, load: float | None, link_rate: float | None) -> Queue:
    if load is not None:
        return Queue(trace, Deterministic(load / trace.rate))
    if trace.sizes is None:
        raise ModelError("--link-rate needs sizes, and none were found; name them with --size-column, or give --load")
    rate = check.positive("--link-rate", link_rate)
    if (link := Queue(trace, trace.transmission(rate))).load >= 1:
        raise ModelError(f"the trace offers {link.load * rate:.4g} bits a second, so --link-rate must be above that")
    return link


def _report(arguments: argparse.Namespace) -> dict[str, Any]:
    if arguments.load is not None and not 0 < arguments.load < 1:
        raise ModelError(f"--load must be above 0 and below 1, such as 0.5; got {arguments.load:g}")
    if not 1e-290 <= (loss := arguments.loss) < 1:
        raise ModelError(f"--loss must be from 1e-290 to below 1, such as 1e-3; got {loss:g}")
    trace, notes = _read(arguments)
    link = _link(trace, arguments.load, arguments.link_rate)

    from ..fitting._fit import METHODS, fit
    from ..planning import dimension
    from ..simulation._replay import least_capacity

    method, service = check.choice("--fit", arguments.fit, METHODS), Deterministic(link.service.mean())
    replay, bursts = least_capacity(link, loss, 0)
    if too_short := len(trace) < (needed := math.ceil(_FEWEST_LOSSES / loss * (1 - 1e-12))):
        notes.append(
            f"the trace is too short for a loss of {loss:g}: it has {len(trace):,} arrivals, and it takes "
            f"{needed:,.0f} to see {_FEWEST_LOSSES} losses. The fitted model extrapolates"
        )
    elif 0 < (number := len(np.unique(bursts[bursts > 0]))) < _FEWEST_BURSTS and replay > 1:
        notes.append(f"the replay's answer rests on {number} of the trace's bursts, so another trace may differ widely")
    if trace.interval is not None:
        notes.append(f"the file holds counts per {trace.interval:g} s, so bursts shorter than that are not in it")
    if arguments.link_rate:
        notes.append("the two models give every packet the mean size")

    def attempt(what: str, work: Callable[[], Any]) -> Any:
        try:
            return work()
        except (ModelError, ConvergenceError) as error:
            notes.append(f"{what}: {error}")

    def places(name: str, source: Any) -> int | None:
        return attempt(
            f"no answer from the {name} model", lambda: dimension(Queue(source, service), "capacity", loss=loss)
        )

    model = attempt("no model was fitted", lambda: fit(trace, method))
    fitted = None if model is None else places("fitted", model)
    if fitted and not too_short and not replay / 2 <= fitted <= 2 * replay:
        notes.append("the fitted model is more than a factor of 2 from the replay, so it suits this link poorly")
    return {
        "trace": {
            "path": arguments.trace,
            "arrivals": len(trace),
            "duration": trace.duration,
            "rate": trace.rate,
            "mean_size": None if trace.sizes is None else float(trace.sizes.mean()),
        },
        "load": arguments.load or link.load,
        "loss": loss,
        "link_rate": arguments.link_rate,
        "service_time": service.value,
        "fit": {"method": method, "phases": None if model is None else model._markovian.phases},
        "capacity": {"replay": replay, "fitted": fitted, "poisson": places("Poisson", Poisson(trace.rate))},
        "too_short": too_short,
        "warnings": notes,
    }


def _text(report: dict[str, Any]) -> str:
    trace, fit = report["trace"], report["fit"]
    phases = f", {fit['phases']} phase{'s' * (fit['phases'] > 1)}" if fit["phases"] else ""
    labels = {"replay": "replay", "fitted": f"fitted model ({fit['method']}{phases})", "poisson": "Poisson model"}
    size = "" if trace["mean_size"] is None else f", {trace['mean_size']:.6g} bytes on average"
    width = max(map(len, labels.values())) + 2
    return "\n".join(
        [
            f"{trace['arrivals']:,} arrivals in {trace['duration']:.6g} s: {trace['rate']:.6g} a second{size}",
            f"load {report['load']:.4g}, so a packet takes {report['service_time']:.4g} s",
            "",
            f"Capacity for a loss of at most {report['loss']:g}, in packets, with the one in service:",
            *(f"  {label:<{width}}{report['capacity'][name] or 'none':>7}" for name, label in labels.items()),
            *([""] if report["warnings"] else []),
            *(
                textwrap.fill(f"Warning: {note.rstrip('.')}.", 100, subsequent_indent="  ")
                for note in report["warnings"]
            ),
        ]
    )


def run(arguments: argparse.Namespace) -> int:
    """A model that gives no answer does not stop the others, but sets the exit status."""
    report = _report(arguments)
    text, encoding = json.dumps(report, indent=2) if arguments.json else _text(report), sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding))
    return int(None in report["capacity"].values())
