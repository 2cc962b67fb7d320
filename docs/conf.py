"""Sphinx settings. The build fetches nothing: sphinx-build -W docs build/docs"""

import bcif

project = "bcif"
release = version = bcif.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3

default_role = "literal"
autodoc_default_options = {
    "members": True,
    "inherited-members": "object, Mapping, BaseException",
}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_google_docstring = False
# Listed like parameters, an attribute that is also a property is not indexed twice.
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"bcif {release}"
html_show_copyright = False
