"""A panel in which to pick an exhibit, change its parameters, compute it and save it."""

from __future__ import annotations

import ast
import html
from typing import Any

import ipywidgets as widgets
import numpy as np

from ..errors import ConvergenceError, ModelError
from ._catalogue import recipes, reproduce, select
from ._exhibit import Exhibit
from ._texts import TEXTS

_ROW = {"style": {"description_width": "9em"}, "layout": {"width": "56em", "max_width": "100%"}}


def _typed(value: Any) -> str:
    """A parameter as one would type it."""
    if isinstance(value, range | np.ndarray | np.generic):
        value = np.asarray(value).tolist()
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_typed, value))}]"
    return repr(value)


class Browser(widgets.VBox):
    """Any exhibit with its checks and its verdict, a field for each parameter, and buttons to compute and to save.

    Picking an exhibit computes it at the quick size. Where widgets cannot run, the first one shows as a still.

    Parameters
    ----------
    exhibit : str
        The id to begin with, or that of a text.

    Attributes
    ----------
    exhibit : Exhibit or None
        The one on show. It is None while the parameters give an error.
    message : str
        That error, or where the files went.

    Examples
    --------
    >>> Browser("pieloor:table-3.8").exhibit.verdict
    'agrees'
    """

    def __init__(self, exhibit: str = "pieloor:fig-3.11") -> None:
        first = select(exhibit)[0].id
        self.exhibit: Exhibit | None = None
        self.message = ""
        self._text = widgets.Dropdown(description="text", options=list(TEXTS), value=first.partition(":")[0], **_ROW)
        self._choice = widgets.Dropdown(description="exhibit", options=self._listed(), value=first, **_ROW)
        self._full = widgets.Checkbox(description="full size, which can take minutes", **_ROW)
        self._fields, self._note, self._report = widgets.VBox(), widgets.HTML(), widgets.HTML()
        self._image = widgets.Image(format="png", layout={"align_self": "flex-start", "max_width": "100%"})
        self._folder = widgets.Text("reproduced", description="in the folder", style=_ROW["style"])
        self._buttons = {name: widgets.Button(description=name) for name in ("Compute", "Reset", "Save")}
        actions = widgets.HBox([*self._buttons.values(), self._folder], layout={"flex_flow": "row wrap"})
        super().__init__([self._text, self._choice, self._fields, self._full, actions])
        self.children += (self._note, self._image, self._report)
        self._text.observe(self._list, "value")
        self._choice.observe(self._reset, "value")
        self._full.observe(self._resize, "value")
        for button, action in zip(self._buttons.values(), (self._compute, self._reset, self._save), strict=True):
            button.on_click(action)
        self._reset()

    def _listed(self) -> list[tuple[str, str]]:
        return [(f"{one.id.partition(':')[2]}: {one.title}", one.id) for one in select(self._text.value)]

    def _list(self, _event: object) -> None:
        self._choice.options = self._listed()
        self._choice.index = 0

    def _defaults(self) -> dict[str, str]:
        return {name: _typed(value) for name, value in recipes()[self._choice.value].defaults(self._full.value).items()}

    def _reset(self, _event: object = None) -> None:
        if self._choice.value is not None:
            self._fields.children, self._full.value = (), False
            self._fields.children = [
                widgets.Text(text, description=name, **_ROW) for name, text in self._defaults().items()
            ]
            self._compute()

    def _resize(self, _event: object) -> None:
        for field in self._fields.children:
            if field.description in recipes()[self._choice.value].full:
                field.value = self._defaults()[field.description]

    def _changes(self) -> dict[str, Any]:
        changes, defaults = {}, self._defaults()
        for field in self._fields.children:
            if (text := field.value.strip()) != defaults[name := field.description]:
                try:
                    changes[name] = ast.literal_eval(text)
                except (ValueError, SyntaxError, TypeError):
                    raise ModelError(f"{name} must be written like {defaults[name]}, not {text!r}") from None
        return changes

    def _say(self, message: str) -> None:
        self.message, self._note.value = message, f"<b>{html.escape(message)}</b>"

    def _compute(self, _event: object = None) -> None:
        self._say("Computing...")
        try:
            self.exhibit = reproduce(self._choice.value, full=self._full.value, **self._changes())
            picture = self.exhibit._png()
            self._say("")
        except (ModelError, ConvergenceError) as error:
            self.exhibit = picture = None
            self._say(str(error))
        except Exception as error:  # an error in a callback would reach only the log, where no reader looks
            self.exhibit = picture = None
            self._say(f"These parameters do not suit the exhibit. {type(error).__name__}: {error}")
        self._image.value, self._image.layout.display = picture or b"", None if picture else "none"
        self._report.value = self.exhibit._html() if self.exhibit else ""
        self._buttons["Save"].disabled = self.exhibit is None

    def _save(self, _event: object) -> None:
        if self.exhibit is not None:
            try:
                self._say(f"Wrote {', '.join(map(str, self.exhibit.save(self._folder.value.strip() or 'reproduced')))}")
            except (ModelError, OSError) as error:
                self._say(f"Not saved: {error}")

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, Any]:
        still = self.exhibit._repr_mimebundle_() if self.exhibit else {}
        return super()._repr_mimebundle_(**kwargs) | still | {"text/plain": f"Browser({self._choice.value!r})"}
