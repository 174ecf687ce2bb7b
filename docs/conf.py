"""Sphinx's settings for the manual. The build uses no network."""

from velocisaurus_cobaya import __version__

project = "velocisaurus-cobaya"
author = copyright = "The velocisaurus-cobaya developers"
version = release = __version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["__pycache__"]

# The same mathematics, images and anchors as GitHub shows for these pages.
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 4
highlight_language = "text"

# Docstrings are in numpydoc's form, and quote names with single backticks.
default_role = "literal"
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False
napoleon_use_rtype = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {version}"
