"""Sphinx's settings for the book. tools/build_site.py gathers its pages."""

from collections.abc import Callable

from sphinx.application import Sphinx

import qtheory

project = html_title = "qtheory"
author, release = "The qtheory maintainers", qtheory.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 3
nb_execution_mode = "off"  # the tests run the chapters, and compare them with the outputs that are shown here
nb_ipywidgets_js = {}
mathjax_path = "mathjax.js"
mathjax3_config = {"options": {"enableMenu": False}}  # its menu would fetch more scripts

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_use_ivar = True
napoleon_use_param = False
add_module_names = False

html_theme = "sphinx_book_theme"
html_theme_options = {"home_page_in_toc": False, "use_fullscreen_button": False, "footer_content_items": "author.html"}
html_context = {"default_mode": "light"}  # the pictures are drawn on white
html_css_files = ["site.css"]
html_show_copyright = False


def _swap(old: str, new: str) -> Callable[..., None]:
    def swap(_app: Sphinx, what: str, _name: str, _object: object, _options: object, lines: list[str]) -> None:
        if what in ("property", "attribute"):
            lines[:] = [line.replace(old, new) for line in lines]

    return swap


def setup(app: Sphinx) -> None:
    """Find the static files among the gathered pages. Hide a property's colons, which napoleon reads as its type."""
    app.config.html_static_path = [str(app.srcdir / "_static")]
    app.connect("autodoc-process-docstring", _swap(":", "\0"), priority=400)
    app.connect("autodoc-process-docstring", _swap("\0", ":"), priority=600)
