"""Sphinx settings for the API reference, which is made from the docstrings."""

from sheaf_pyg import __version__

project, release = "sheaf_pyg", __version__
extensions = ["sphinx.ext.autodoc", "sphinx.ext.napoleon"]
napoleon_custom_sections = ["Shapes"]
napoleon_use_ivar = True
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_inherit_docstrings = False
html_show_copyright = False
