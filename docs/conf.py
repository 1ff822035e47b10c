"""Sphinx's settings, for `make docs`."""

import inspect

from sphinx.application import Sphinx
from sphinx.util.inspect import stringify_signature

import goliq_agents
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


def agent_signature(app: Sphinx, what: str, name: str, member: object, *others: object) -> tuple[str, None] | None:
    """An agent's arguments are those of ``__init__``. autodoc would show those of ``__new__``, which takes any."""
    if not (isinstance(member, type) and issubclass(member, goliq_agents.Agent)):
        return None
    arguments = list(inspect.signature(member.__init__).parameters.values())[1:]
    return stringify_signature(inspect.Signature(arguments), show_annotation=False), None


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-signature", agent_signature)
