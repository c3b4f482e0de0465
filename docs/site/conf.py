"""Sphinx's settings. Nothing on the site may come from the network."""

project = "perishlot"
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
]
default_role = "literal"
highlight_language = "pycon"
# Curly quotes and long dashes would spoil what a reader copies.
smartquotes = False

# Equations are fenced blocks, and anchors follow the headings, so that GitHub shows both too.
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3

autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_rtype = False

html_theme = "furo"
html_title = "perishlot"
html_static_path = ["style.css"]
html_css_files = ["style.css"]
html_copy_source = False
html_show_copyright = False
html_show_sphinx = False
