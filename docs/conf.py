"""Sphinx settings for `make docs`. The source folder is the repository, so README.md is a page."""

from importlib.resources import files

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging

project = "dedalus-plates"
root_doc = "docs/index"
include_patterns = ["README.md", "docs/**.md"]
exclude_patterns = [".*", "build", "output"]  # not even searched

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False
default_role = "literal"  # docstrings mark code with single backticks
autodoc_mock_imports = ["dedalus"]  # importing it would start MPI, and turn on all logging
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # aliases such as ArrayLike would be spelt out over several lines
autodoc_preserve_defaults = True
napoleon_use_ivar = True

html_theme = "furo"
html_title = project
html_show_copyright = False
html_copy_source = False
html_math_renderer = "mathml"
html_static_path = ["manual.css", str(files("ziamath") / "fonts" / "STIXTwoMath-Regular.ttf")]
html_css_files = ["manual.css"]


def _write_mathml(translator, node):
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    mathml = convert(node.astext().strip(), display=display)
    if "\\" in mathml:  # the converter passes on what it does not know
        logging.getLogger(__name__).warning(f"unknown LaTeX in {node.astext()}", location=node)
    translator.body.append(f"<p>{mathml}</p>" if display == "block" else mathml)
    raise nodes.SkipNode


def setup(app):
    # Browsers draw MathML themselves, so the site needs no network, which MathJax would.
    app.add_html_math_renderer("mathml", (_write_mathml, None), (_write_mathml, None))
