"""Sphinx's settings for the manual: sphinx-build -W docs build/manual"""

import svmcore

project = "svmcore"
release = svmcore.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
templates_path = ["_templates"]
exclude_patterns = ["_templates"]

html_theme = "furo"
html_title = f"svmcore {release}"
html_show_copyright = False
html_show_sourcelink = False
smartquotes = False  # a quoted value must stay fit to paste into code

myst_heading_anchors = 3  # so that links to headings work both here and in the plain files
default_role = "py:obj"  # `name` in a docstring becomes a link, if the reference has that name
autodoc_typehints = "none"  # the docstrings give the types
numpydoc_show_class_members = False
numpydoc_attributes_as_param_list = True
toc_object_entries_show_parents = "hide"
# Methods that are inherited from scikit-learn refer to its own guide and glossary.
suppress_warnings = ["ref.ref", "ref.term"]


def escape_bars(app, what, name, obj, options, lines):
    """In a docstring |x| is an absolute value, and not reStructuredText's substitution."""
    lines[:] = [line.replace("|", r"\|") for line in lines]


def setup(app):
    app.connect("autodoc-process-docstring", escape_bars)
