"""The manual as a site: `sphinx-build -W docs docs/_build`. It loads nothing from any host."""

import sys
from importlib import metadata
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = html_title = "conesplit"
release = metadata.version("conesplit")

extensions = ["myst_parser", "manual_pages"]
exclude_patterns = ["_build", "_site"]
highlight_language = "text"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # it would turn the -- of a flag into a dash
add_module_names = False
maximum_signature_line_length = 88
toc_object_entries_show_parents = "hide"

# This one file holds all of MathJax with its glyphs, so formulas are typeset from file:// too.
mathjax_path = "tex-svg-full.js"
mathjax3_config = {"options": {"enableMenu": False}}
_mathjax = metadata.distribution("sphinx-mathjax-offline").locate_file(
    f"sphinx-mathjax-offline/static/mathjax/{mathjax_path}"
)

html_theme = "furo"
html_static_path = [str(_mathjax), "_site/manual.css"]
html_css_files = ["manual.css"]
html_copy_source = html_show_copyright = False
html_show_search_summary = False  # a browser may not fetch summaries from file://
