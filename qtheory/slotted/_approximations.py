"""The approximations of a multiplexer, by name. `Multiplexer.approximate` puts the name and the model on the result."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, NamedTuple

from ..errors import NotAvailableError
from ..traffic import Batches, Cyclic
from . import _cyclic_poles, _expansion, _formulas, _loss_estimates, _stand_ins
from ._ibp_problems import IBPProblems
from ._limits import require_unlimited
from ._loss_estimates import geometric_queue, truncated, without_limit
from ._results import SlottedResult, two_moments, unlimited
from ._tails import HEIGHTS, GeometricTail

if TYPE_CHECKING:
    from ._multiplexer import Multiplexer

Solver = Callable[..., SlottedResult]


class Approximation(NamedTuple):
    """A method, and the test of whether it suits a model."""

    solve: Solver
    applies: Callable[[Multiplexer], bool]


def _plain(link: Multiplexer) -> bool:
    """An unlimited buffer with one server, in which cells can wait."""
    return link.capacity is None and link.servers == 1 and link._offered._most_cells > 1


def _bursty(link: Multiplexer) -> bool:
    return _plain(link) and link._offered.phases > 1


def _all_ibps(link: Multiplexer) -> bool:
    return _bursty(link) and all(map(_expansion.as_ibp, link._offered._counts))


def _one_cyclic(link: Multiplexer) -> bool:
    return _plain(link) and sum(isinstance(source, Cyclic) for source in link._offered.sources) == 1


def _marginal_queue(link: Multiplexer) -> SlottedResult:
    """Keep the law of the count in one slot, and forget the correlation between slots."""
    outages = link.outages and _expansion.forgetful(link.outages)
    return link.replace(sources=[Batches(link.arrivals.marginal)], outages=outages).solve()


def _geom_fit(link: Multiplexer) -> SlottedResult:
    """Give each phase-geom source geometric bursts with the same gamma. The mean stays exact."""
    return two_moments(link, "geom-fit", *_formulas.moments(link._uninterrupted, "geom-fit", geometric=True))


def _tail(height: str) -> Solver:
    def solve(link: Multiplexer, *, decay: str = "exact", order: int | None = None) -> SlottedResult:
        require_unlimited(link, "a geometric tail", one_server=True)
        return unlimited(link, f"tail-{height}", geometric_queue(link.tail(height, decay=decay, order=order)))

    return solve


def _ibps(link: Multiplexer, method: str) -> IBPProblems:
    require_unlimited(link, method, one_server=True)
    if (problem := _expansion.ibp_problem(link)) is None:
        raise NotAvailableError(f"{method} needs sources that are all IBPs with gamma >= 0, or Bernoulli; use .solve()")
    return problem


def _mmpp(method: str, *, marginal_fix: bool) -> Solver:
    return lambda link: two_moments(link, method, *_ibps(link, method).mmpp_queue(marginal_fix=marginal_fix)[:, 0])


def _empty_vector(link: Multiplexer, *, direct: bool = False) -> SlottedResult:
    """The mean from a guessed empty-system vector; the variance from the tail with that mean or, `direct`, from it."""
    mean, variance = _ibps(link, "empty-vector-approx").empty_vector()[:, 0]
    if not direct:
        phi = link.tail("sohraby").phi
        variance = GeometricTail(mean * (1 - phi), phi, link.load).var()
    return two_moments(link, "empty-vector-approx", mean, variance)


def _kth_order(link: Multiplexer, *, order: int = 2, held: int | Iterable[int] = 0) -> SlottedResult:
    expansion = link.expansion(order, held=held)
    return two_moments(link, "kth-order", expansion.means[-1], expansion.variances[-1])


def _kth_order_held(link: Multiplexer, *, order: int = 2, held: int | Iterable[int] = 1) -> SlottedResult:
    return _kth_order(link, order=order, held=held)


def _cyclic_held(link: Multiplexer, *, order: int = 2) -> SlottedResult:
    held = [place for place, source in enumerate(link._offered.sources) if isinstance(source, Cyclic)]
    if not held:
        raise NotAvailableError("cyclic-kth-order-held needs a qt.Cyclic, as the outages or a source; use 'kth-order'")
    return _kth_order(link, order=order, held=held)


def _cyclic_solver(method: str, solver: str, most_unknowns: int = 512) -> Approximation:
    def solve(link: Multiplexer, *, digits: int = 33) -> SlottedResult:
        poles = link.cyclic_poles()
        return two_moments(link, method, *poles.moments(poles.empty(solver, digits=digits)))

    with_options = solve if solver == "multiprecision" else lambda link: solve(link)
    return Approximation(with_options, lambda link: _cyclic_poles.unknowns(link) <= most_unknowns)


def _stand_in(method: str, variant: str) -> Approximation:
    return Approximation(
        lambda link: two_moments(link, method, *_stand_ins.moments(link, variant)),
        lambda link: _plain(link) and _stand_ins.parts(link) is not None,
    )


def _loss_as_tail(link: Multiplexer) -> SlottedResult:
    return truncated(link, without_limit(link).solve().queue, "tail")


def _loss_from_tail(link: Multiplexer, *, as_printed: bool = False) -> SlottedResult:
    return truncated(link, without_limit(link).solve().queue, "printed" if as_printed else "corrected")


def _loss_geometric(
    link: Multiplexer, *, height: str = "xiong-bruneel", order: int | None = None, as_printed: bool = False
) -> SlottedResult:
    queue = geometric_queue(without_limit(link).tail(height, order=order))
    return truncated(link, queue, "printed" if as_printed else "corrected")


APPROXIMATIONS = {
    "marginal-queue": Approximation(_marginal_queue, lambda link: True),
    "geom-fit": Approximation(_geom_fit, lambda link: _bursty(link) and _formulas.applies(link._uninterrupted)),
    **{f"tail-{height}": Approximation(_tail(height), _plain) for height in HEIGHTS},
    "mmpp-match": Approximation(_mmpp("mmpp-match", marginal_fix=False), _all_ibps),
    "mmpp-marginal-fix": Approximation(_mmpp("mmpp-marginal-fix", marginal_fix=True), _all_ibps),
    "empty-vector-approx": Approximation(_empty_vector, _all_ibps),
    "kth-order": Approximation(_kth_order, lambda link: _bursty(link) and not _one_cyclic(link)),
    "kth-order-held": Approximation(_kth_order_held, lambda link: _bursty(link) and not _one_cyclic(link)),
    "cyclic-empty-lu": _cyclic_solver("cyclic-empty-lu", "lu"),
    "cyclic-empty-svd": _cyclic_solver("cyclic-empty-svd", "svd"),
    "cyclic-empty-multiprecision": _cyclic_solver("cyclic-empty-multiprecision", "multiprecision", 200),
    **{
        f"cyclic-{solver}": _cyclic_solver(f"cyclic-{solver}", solver)
        for solver in ("adaptive", "adaptive-probability", "one-cycle")
    },
    "cyclic-as-bernoulli": _stand_in("cyclic-as-bernoulli", "bernoulli"),
    **{f"cyclic-as-binary-{nth}": _stand_in(f"cyclic-as-binary-{nth}", nth) for nth in ("first", "second", "third")},
    "cyclic-kth-order": Approximation(_kth_order, _one_cyclic),
    "cyclic-kth-order-held": Approximation(_cyclic_held, _one_cyclic),
    "loss-as-tail": Approximation(_loss_as_tail, _loss_estimates.applies),
    "loss-from-tail": Approximation(_loss_from_tail, _loss_estimates.applies),
    "loss-geometric": Approximation(_loss_geometric, _loss_estimates.applies),
    # Other names for the same computations, which a comparison need not repeat.
    "mmpp-queue": Approximation(_mmpp("mmpp-queue", marginal_fix=False), lambda link: False),
    "marginal-buffer-recursion": Approximation(_loss_from_tail, lambda link: False),
    "finite-moments-geometric": Approximation(_loss_geometric, lambda link: False),
    "delay-percentile": Approximation(_tail("xiong-bruneel"), lambda link: False),
}
