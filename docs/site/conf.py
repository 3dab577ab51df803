"""The site: the README, the pages of docs/ and the notebooks as they are saved.

Its source folder is the repository, so that every link works both here and on GitHub.
"""

import json
import re
import shutil
from pathlib import Path

from PIL import Image

project = html_title = "fsic_nb"
author = copyright = "The fsic_nb developers"
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
    "sphinx_copybutton",
]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/site/*.rst", "nbs/**.ipynb"]
exclude_patterns = ["**/.ipynb_checkpoints", ".venv", "build"]
default_role = "literal"

myst_enable_extensions = ["dollarmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 3
nb_execution_mode = "off"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True

html_theme = "furo"
html_copy_source = False
html_static_path = ["static"]
html_css_files, html_js_files = ["tables.css", "sliders.css"], ["sliders.js"]

WIDGET = "application/vnd.jupyter.widget-view+json"
STILL = '<p class="sliders-note">This is a still picture. In Jupyter, it has controls.</p>'

CONTENTS = {
    "Using it": [
        "docs/choosing",
        "nbs/tutorials/using/?_*",
        "nbs/tutorials/using/??_*",
        "nbs/gallery",
    ],
    "How it works": ["nbs/tutorials/how_it_works/*", "Chapters and experiments <nbs/index>"],
    "Manual": [
        f"docs/{page}"
        for page in (
            *("reading", "locating", "inputs", "questions", "given", "gathering", "distances"),
            *("selecting", "causal", "large", "limits", "nfsic", "kernels"),
            *("power", "widgets", "equivalents", "glossary", "reference", "site/interface"),
            *("results", "performance", "development"),
        )
    ],
}


def toctree(entries, caption=""):
    options = [":hidden:", ":glob:", ":titlesonly:", *[f":caption: {caption}"] * bool(caption)]
    return "\n".join(["", "```{toctree}", *options, *entries, "```", ""])


def without_kernel(cell, name):
    """Return a cell with any widget as its saved picture. In a tutorial, sliders replace that."""
    widgets = [o["data"] for o in cell.get("outputs", []) if WIDGET in o.get("data", {})]
    if not widgets:
        return cell
    below = STILL
    if name.startswith("nbs/tutorials/"):  # frames.py writes the script
        below += f'<script defer src="{"../" * name.count("/")}_frames/{name}/frames.js"></script>'
    shown = [*({"image/png": data["image/png"]} for data in widgets), {"text/html": below}]
    outputs = [{"output_type": "display_data", "data": data, "metadata": {}} for data in shown]
    return cell | {"outputs": outputs}


def prepare_page(app, name, source):
    """Add the menus, which GitHub would show as code, and take out nbdev's directives."""
    if name == root_doc:
        source[0] += "".join(toctree(pages, caption) for caption, pages in CONTENTS.items())
    if not name.startswith("nbs/"):
        return
    notebook = json.loads(source[0])
    cells = []
    for cell in notebook["cells"]:
        text = "".join(cell["source"])
        if cell["cell_type"] == "code":
            text = "" if re.match(r"#\s?\| hide", text) else re.sub(r"(?m)^#\s?\|.*\n?", "", text)
        if text.strip():
            cells.append(without_kernel(cell, name) | {"source": text})
    if name == "nbs/index":
        cells[0]["source"] += toctree(["api/*", "api/*/*", "experiments/*/*"])
    source[0] = json.dumps(notebook | {"cells": cells})


def add_front_door(app, error):
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def save_space(app, error):
    """Delete the forms of MathJax that no page loads, and give each figure a palette."""
    if error is not None:
        return
    mathjax = Path(app.outdir, "_static", "mathjax")
    for pattern in ["*.js", "output/svg/**/*.js", "sre/mathmaps/*"]:
        for path in mathjax.glob(pattern):
            if path.stem not in ("tex-chtml", "base", "en"):  # the last two are for screen readers
                path.unlink()
    for path in Path(app.outdir, "_images").glob("*.png"):
        with Image.open(path) as figure:
            if figure.mode == "RGBA" and figure.getextrema()[3][0] == 255:  # it is opaque
                # One step of k-means brings the commonest colours, such as white, back to true.
                options = {"method": Image.Quantize.MAXCOVERAGE, "kmeans": figure.width**2}
                figure.convert("RGB").quantize(**options).save(path)


def setup(app):
    app.connect("source-read", prepare_page)
    app.connect("build-finished", add_front_door)
    app.connect("build-finished", save_space, priority=900)  # once MathJax has been copied
