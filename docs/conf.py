"""Sphinx's settings. The source is the repository, so that links work there and on the site."""

from sphinx.domains.python import PyClasslike, PyFunction, PyMethod

import llbi_brian

project, release = "llbi_brian", llbi_brian.__version__
include_patterns = ["index.md", "docs/*.md", "notebooks/*.ipynb"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
# The notebooks are kept with their outputs, and `make examples` runs them.
nb_execution_mode = "off"

default_role = "code"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"llbi_brian {release}"
html_show_copyright = False
html_copy_source = False


def setup(app):
    # Types here are mostly shapes, such as (steps, n), whose words are not names to be linked.
    for kind in (PyFunction, PyClasslike, PyMethod):
        for field in kind.doc_field_types:
            field.typerolename = None
