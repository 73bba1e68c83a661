"""The API reference, from the docstrings. `./run docs` builds it."""

import sparsebasis

project, release = "sparsebasis", sparsebasis.__version__
extensions = ["sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
default_role = "py:obj"
autodoc_typehints = "none"  # the docstrings give the types, in words
autodoc_default_options = {"members": True}
numpydoc_show_class_members = False
html_show_copyright = html_show_sourcelink = False
templates_path = ["_templates"]
