"""Sphinx settings, for `make docs`. The build fetches nothing, and neither do its pages.

The source is the whole repository, so that a link between the manual and the course is the same
on a code host and in the site.
"""

import logging

import bcif

# Or a package of colour schemes turns on every library's informational messages.
logging.basicConfig(level=logging.WARNING)

project = "bcif"
release = version = bcif.__version__

root_doc = "docs/index"
include_patterns = ["docs/*.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build", "tests", "**/.ipynb_checkpoints"]

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
]
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
nb_execution_mode = "off"  # the tests run the lessons

default_role = "literal"
autodoc_default_options = {
    "members": True,
    "inherited-members": "object, Mapping, BaseException",
}
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True  # or a module as a default shows where it is installed
autodoc_typehints = "none"
napoleon_google_docstring = False
# Listed like parameters, an attribute that is also a property is not indexed twice.
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False  # or parameters that share a description each repeat it
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"bcif {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["site/site.css"]
html_css_files = ["site.css"]
html_extra_path = ["site/index.html"]
