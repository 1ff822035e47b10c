"""Sphinx's settings, for `make docs`."""

import goliq_experiments
import goliq_gym

project = "goliq-gym"
release = goliq_gym.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
autodoc_default_options = {"members": True, "imported-members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
napoleon_use_ivar = True

# These names load on first use, and autodoc sees only what is loaded.
vars(goliq_experiments).update({name: getattr(goliq_experiments, name) for name in goliq_experiments.__all__})
