"""The manual as a site: `make docs`. It needs no network, to build or to read."""

import runpy
from pathlib import Path

from sphinx.application import Sphinx

from drsr_backtest import __version__

project = "drsr-backtest"
release = __version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.mathjax", "sphinx-mathjax-offline"]
exclude_patterns = ["_build", "runs"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

# The tutorial is stored without its outputs, and run at each build. An error in it stops the build.
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 600

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autodoc_mock_imports = ["zipline"]  # it would hold pandas below 3
napoleon_use_ivar = True

html_theme = "furo"
html_title = "drsr-backtest"
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["tables.css"]


def add_notice_codes(app: object, page: str, source: list[str]) -> None:
    """Append the tables of notice codes, drawn from the package's source, to their page."""
    if page == "notices":
        source[0] += "\n" + runpy.run_path(str(Path(__file__).with_name("notice_codes.py")))["tables"]()


def setup(app: Sphinx) -> None:
    """Sphinx calls this before it reads any page."""
    app.connect("source-read", add_notice_codes)
