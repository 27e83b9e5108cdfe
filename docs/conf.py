"""Sphinx's settings. `make docs` builds the site."""

import importlib
import inspect

import pledgermix

project = "pledgermix"
release = pledgermix.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_heading_anchors = 3
smartquotes = False  # which would turn a flag's -- into a dash

default_role = "py:obj"
autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_member_order = "bysource"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"pledgermix {release}"
html_show_copyright = html_copy_source = False

PUBLIC = ["", ".plots", ".datasets", ".priors", ".notation", ".diagnostics", ".comparison"]
#: What our classes inherit from these is other libraries' to document.
FOREIGN = "BaseException, tuple, Distribution"


def list_public_names(app, page, source):
    """Append to api.md all that the public modules export, each under its shortest name."""
    if page != "api":
        return
    listed = set()
    for suffix in PUBLIC:
        module = importlib.import_module(f"pledgermix{suffix}")
        lines = [f".. currentmodule:: {module.__name__}"]
        for name in sorted(module.__all__, key=str.lower):
            value = getattr(module, name)
            if not callable(value) or value in listed:
                continue
            listed.add(value)
            if inspect.isclass(value):
                lines.append(f".. autoclass:: {name}\n  :members:\n  :inherited-members: {FOREIGN}")
            else:
                lines.append(f".. autofunction:: {name}")
        if len(lines) > 1:
            source[0] += f"\n## {module.__name__}\n\n```{{eval-rst}}\n{'\n\n'.join(lines)}\n```\n"


def keep_colons(app, what, name, value, options, lines):
    """Napoleon takes all before the first colon of a property's docstring for its type."""
    if what in ("property", "attribute") and lines and ": " in lines[0]:
        lines[0] = f": {lines[0]}"


def setup(app):
    app.connect("source-read", list_public_names)
    app.connect("autodoc-process-docstring", keep_colons, priority=400)  # before Napoleon
