"""The plot style, common plots, the slider widget and comparison tables."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._compare import compare
    from ._explorer import Explorer, slider
    from ._plots import plot_arrivals, plot_chain, plot_estimates, plot_path, plot_tail
    from ._style import COLOURS, use_style

__all__ = [
    "COLOURS",
    "Explorer",
    "compare",
    "plot_arrivals",
    "plot_chain",
    "plot_estimates",
    "plot_path",
    "plot_tail",
    "slider",
    "use_style",
]

# A table should not wait for matplotlib, nor a plot for ipywidgets.
_MODULES = {"compare": "_compare", "Explorer": "_explorer", "slider": "_explorer", "COLOURS": "_style"}
_MODULES |= {"use_style": "_style"} | {name: "_plots" for name in __all__ if name.startswith("plot_")}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
