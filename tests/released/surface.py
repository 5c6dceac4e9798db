"""What a program can see of the package. `tools/record_release.py` stores it, and the tests look for it again."""

import dataclasses
import importlib
import inspect
import re

import scipy.stats

import qtheory as qt

MODULES = [
    "qtheory",
    *(f"qtheory.{name}" for name in ("cli", "errors", "results")),
    *(f"qtheory.{name}" for name in qt.__all__ if inspect.ismodule(getattr(qt, name))),
    *(f"qtheory.slotted.{name}" for name in qt.slotted.__all__ if name.endswith("_forms")),
]


def arguments(thing):
    """The name, kind and default of each argument; None if there is no signature."""
    try:
        found = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[one.name, one.kind.name, None if one.default is one.empty else repr(one.default)] for one in found]


def members(kind):
    """The public methods, with their arguments, and the public attributes of a class."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("qtheory")]
    names = {name for base in ours for name in (*vars(base), *vars(base).get("__annotations__", ()))}
    return {
        name: arguments(getattr(kind, name))
        if inspect.isroutine(getattr(kind, name, None)) and (not hasattr(getattr(kind, name), "attrname"))
        else None
        for name in sorted(names)
        if not name.startswith("_")
    }


def names():
    """Every public name, with its arguments; for a class also its members and its public bases."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = arguments(thing) if callable(thing) else None
            if inspect.isclass(thing):
                found |= {f"{path}.{member}": value for member, value in members(thing).items()}
                found |= {f"{path} is a {base.__name__}": None for base in thing.__mro__[1:] if _public(base)}
                if dataclasses.is_dataclass(thing):  # results are made by the package, which owns their private fields
                    found[path] = [one for one in found[path] if not one[0].startswith("_")]
    return found


def _public(kind):
    modules = map(importlib.import_module, MODULES)
    return kind.__module__ == "builtins" or any(kind.__name__ in module.__all__ for module in modules)


def stored():
    """One of every kind of source, service time and model, by the expression that builds it."""
    expressions = """
        Bernoulli(0.3)
        Batches([0.6, 0.3, 0.1])
        IBP(0.1, 0.5, 0.9)
        PhaseGeom.from_bursts(0.25, [0.5, 0, 0.5])
        Cyclic(2, 7)
        DBMAP.from_phases([[0.9, 0.1], [0.3, 0.7]], [[1], [0, 0.5, 0.5]])
        superpose([IBP(0.1, 0.5, 0.9)] * 3)
        Multiplexer([IBP(0.1, 0.5, 0.9)] * 2, 4).solve().output
        GeoQueue(IBP(0.3, 0.6, 0.5), 0.6, 3).solve().output
        Poisson(2)
        IPP(3, 1, 2)
        MMPP([[-1, 1], [2, -2]], [1, 4])
        MAP([[-3, 1], [0, -2]], [[1, 1], [2, 0]])
        BMAP([[[-3]], [[2]], [[1]]])
        BatchPoisson(1, [0, 0.5, 0.5])
        Renewal(Erlang(2, 3))
        Renewal(stats.gamma(2, scale=3))
        Exponential(2)
        Deterministic(0.5)
        Erlang(3, 2)
        Hyperexponential([0.2, 0.8], [1, 5])
        PhaseType([1, 0], [[-2, 1], [0, -3]])
        Multiplexer([IBP(0.1, 0.5, 0.9)] * 3 + [Bernoulli(0.2)])
        Multiplexer([IBP(0.3, 0.9, 0.5)] * 3, 9, 2, Cyclic(1, 4))
        PriorityMultiplexer([IBP(0.2, 1, 0.4)] * 2, [IBP(0.2, 0.6, 0.3)], 6, "low")
        PriorityMultiplexer.split([IBP(0.2, 0.8, 0.4)] * 2, [0.3, 0.6])
        AnticorrelatedMultiplexer([IBP(0.1, 0.4, 0.7)] * 3, Cyclic(2, 6), "staggered")
        MergingTree([[IBP(0.2, 1, 0.5)] * 2, Bernoulli(0.2)])
        GeoQueue(IBP(0.3, 0.6, 0.5), 0.6, 5)
        GeoTandem(IBP(0.3, 0.6, 0.5), [0.6, 0.7], [3, 4])
        Queue(Poisson(1.5), Exponential(1), 2, 6)
        Queue(Poisson(0.5), stats.lognorm(0.5))
        slotted.IBPProblems([[0.2, 0.3]], [[0.5, 1]], [[0.6, 0.4]])
    """
    return {line.strip(): evaluate(line) for line in expressions.strip().splitlines()}


def evaluate(expression):
    return eval(expression.strip(), {name: getattr(qt, name) for name in qt.__all__} | {"stats": scipy.stats})


def numbers(thing):
    """What a stored object computes."""
    if hasattr(thing, "solve"):
        return thing.solve().summary()
    if hasattr(thing, "exact"):
        return dict(zip(("mean", "variance"), thing.exact()[:, 0].tolist(), strict=True))
    return {"rate": thing.rate if hasattr(thing, "idc") else 1 / thing.mean(), "scv": thing.scv}


def calls():
    """Each method name and option that is given as a string or a keyword, as an expression that gives a result."""
    bursty = "Multiplexer([IBP(0.2, 0.6, 0.5), IBP(0.15, 0.9, 0.7), IBP(0.25, 1, 0.3)]"
    binary = "Multiplexer([IBP(0.2, 1, 0.5)] * 3)"
    cyclic = "Multiplexer([IBP(0.2, 0.6, 0.5), IBP(0.15, 0.9, 0.7)], outages=Cyclic(2, 6))"
    classes = "PriorityMultiplexer([IBP(0.2, 1, 0.4)] * 2, [IBP(0.2, 0.6, 0.3)]"
    tree = "MergingTree([[IBP(0.2, 0.7, 0.5)] * 2, Bernoulli(0.2)])"
    tandem = "GeoTandem(IBP.from_transitions(0.95, 0.9, 0.7), [0.6, 0.7], [4, 3])"
    models = [f"{bursty})", f"{bursty}, 20)", binary, cyclic, f"{classes})", f"{classes}, 6, 'low')", tree, tandem]
    models += ["AnticorrelatedMultiplexer([IBP(0.1, 0.4, 0.7)] * 3, Cyclic(2, 6))"]
    approximations = {
        f"{bursty})": """
            'mmpp-queue'; 'delay-percentile'; 'empty-vector-approx', direct=True; 'kth-order', order=1, held=[2];
            'kth-order-held', order=2, held=2; 'tail-sohraby', decay='first-order';
            'tail-decay-and-mean', decay='second-order', order=2""",
        f"{bursty}, 20)": """
            'marginal-buffer-recursion'; 'finite-moments-geometric'; 'loss-from-tail', as_printed=True;
            'loss-geometric', height='two-moment', order=2, as_printed=True""",
        cyclic: "'cyclic-empty-multiprecision', digits=20; 'cyclic-kth-order-held', order=1; 'kth-order', order=1",
        f"{classes})": "'priority-splitting'",
        f"{classes}, 6, 'low')": "'shared-buffer-class-loss'",
        tree: "'tree-network', match='mean', peak=0.9, test_rate=0.1",
        tandem: """
            'fit-given-alpha', peak=0.6; 'fit-1a-else-2a'; 'fit-3a', terms=11;
            'tandem-decomposition', fit='1a', root=1, idle='empty'""",
    }
    found = [f"{model}.approximate({name!r})" for model in models for name in evaluate(model).approximations]
    for model, listed in approximations.items():
        found += [f"{model}.approximate({one})" for one in re.split(r";\s*", listed.strip())]
    found += [f"{binary}.solve({name!r})" for name in ("closed-form", "poles", "matrix-analytic")]
    found += [f"Queue(Poisson(0.5), Exponential(1)).solve({name!r})" for name in ("birth-death", "pollaczek-khinchine")]
    return [
        *found,
        f"{bursty}, 20).solve(method='elimination')",
        f"{bursty}, 20).solve('iteration', tol=1e-12, stop='bracket', max_slots=10**4)",
        f"simulate(model={bursty}, 9), length=5000, warmup=50, rng=1, keep_path=True, members=[0], order='last')",
        "simulate(Queue(IPP(1, 1, 1), Erlang(2, 4)), until=5000, rng=1)",
        *(f"simulate({model}, 5000, rng=1)" for model in models),
    ]
