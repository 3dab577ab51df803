"""Draw the frames that the site's sliders move through, with the tutorials' own widgets.

A tutorial with a widget has a hidden cell that sets `ON_THE_SITE`. That gives, for each control
that the lesson turns on, a list of values or "all". A tuple of controls moves as one. Every
combination is drawn, into a folder with a script that `static/sliders.js` makes into controls.
"""

import argparse
import ast
import hashlib
import io
import json
import multiprocessing
import shutil
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from functools import cache, partial
from itertools import pairwise, product
from pathlib import Path
from typing import Any, NamedTuple

import ipywidgets as ui
import matplotlib
import nbformat
import numpy as np
from loky import cpu_count
from matplotlib.figure import Figure
from PIL import Image
from scipy.ndimage import distance_transform_edt
from threadpoolctl import threadpool_limits

import fsic_nb as fs
from fsic_nb.widgets.panel import VIEW, Notch, Panel, nearest_notch, notches

ROOT = Path(__file__).parents[2]
QUALITY = 70  # of a WebP; much below this, coloured dots smear
PAPER = 240  # a lighter grey than this is not ink
MOST_WORKERS = 8  # each must first make every widget for itself
BATCH = 4  # frames that a worker takes at a time

Setting = dict[str, Any]


class Lesson(NamedTuple):
    """The parts of a tutorial that decide its frames, as source code."""

    page: str  # its path in the site, with no suffix
    before: tuple[str, ...]  # the cells that make the widget's data
    widget: str
    choice: str  # the cell that sets ON_THE_SITE


def lesson_of(path: Path) -> Lesson | None:
    """Return a tutorial's lesson, or None if it has no widget."""
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    sources = [cell.source for cell in cells]
    widgets = [cell for cell in cells if any(VIEW in o.get("data", {}) for o in cell.outputs)]
    choices = [source for source in sources if "\nON_THE_SITE = " in source]
    if not widgets:
        return None
    if len(widgets) > 1 or len(choices) != 1:
        raise ValueError(f"{path} needs one widget, and one hidden cell that sets ON_THE_SITE.")
    widget = widgets[0].source
    names = {node.id for node in ast.walk(ast.parse(widget)) if isinstance(node, ast.Name)}
    before = () if names == {"fs"} else tuple(sources[: cells.index(widgets[0])])
    return Lesson(path.relative_to(ROOT).with_suffix("").as_posix(), before, widget, choices[0])


@cache
def panel_of(lesson: Lesson) -> Panel:
    """Run the cells that a lesson's widget needs, and return the widget."""
    matplotlib.use("Agg")
    namespace = {"fs": fs}
    with redirect_stdout(None):
        for source in lesson.before:
            exec(source, namespace)
    return eval(lesson.widget, namespace)


class Control(NamedTuple):
    """A slider or a menu of the site, which stands for one or more of the widget's."""

    title: str
    is_menu: bool
    labels: list[str]
    start: int
    settings: list[Setting]  # for each label


def control_of(panel: Panel, names: tuple[str, ...], values: Any, few: bool) -> Control:
    """Return the control for some of a panel's, with the notches that `values` ask for."""
    own = [panel.controls[name] for name in names]
    leading = notches(own[0])
    start = leading.index(nearest_notch(own[0], own[0].value))
    asked = leading if values == "all" else [nearest_notch(own[0], value) for value in values]
    kept = sorted({start, *map(leading.index, asked)})
    if few:
        first = min(kept.index(start), len(kept) - 2)
        kept = kept[first : first + 2]
    stops: list[list[Notch]] = [[notches(control)[k] for control in own] for k in kept]
    return Control(
        title=" and ".join(control.description for control in own),
        is_menu=isinstance(own[0], ui.Dropdown),
        labels=[", ".join(dict.fromkeys(notch.label for notch in stop)) for stop in stops],
        start=kept.index(start),
        settings=[{n: notch.value for n, notch in zip(names, stop, strict=True)} for stop in stops],
    )


def controls_of(lesson: Lesson, few: bool) -> list[Control]:
    """Return the controls that a lesson asks for; if `few`, with only two notches each."""
    namespace: dict[str, Any] = {}
    exec(lesson.choice, namespace)
    return [
        control_of(panel_of(lesson), names if isinstance(names, tuple) else (names,), values, few)
        for names, values in namespace["ON_THE_SITE"].items()
    ]


class Drawn(NamedTuple):
    """What is kept of a frame, besides its file."""

    caption: str
    message: str
    ink: tuple[np.ndarray, np.ndarray]  # whether each column of pixels has any, and each row


def draw(lesson: Lesson, folder: Path, number: int, setting: Setting) -> Drawn:
    """Draw one frame into its file."""
    frame = panel_of(lesson).frame(**setting)
    picture = Image.open(io.BytesIO(frame.png())).convert("RGB")
    picture.save(folder / f"{number}.webp", quality=QUALITY)
    ink = np.asarray(picture.convert("L")) < PAPER
    return Drawn(frame.caption, frame.message, (ink.any(axis=0), ink.any(axis=1)))


def edges_of(figure: Figure, drawn: list[Drawn]) -> list[list[int]]:
    """Return the pixels, across and down, at which every frame can be cut between its plots.

    A phone shows the pieces under each other, so that their type stays legible.
    """
    width, height = map(round, figure.bbox.size)
    grid = figure.axes[0].get_subplotspec()
    if grid is None or figure.get_layout_engine():  # one plot, perhaps with a colour bar
        return [[0, width], [0, height]]
    bottoms, tops, lefts, rights = grid.get_gridspec().get_grid_positions(figure)
    spans = width * np.c_[lefts, rights], height * (1 - np.c_[tops, bottoms])
    edges = []
    for k, plots in enumerate(spans):
        room = distance_transform_edt(~np.any([each.ink[k] for each in drawn], axis=0))
        gaps = [(round(one[1]), round(other[0])) for one, other in pairwise(plots)]
        edges.append([0, *(a + int(room[a:b].argmax()) for a, b in gaps), len(room)])
    return edges


def script_of(panel: Panel, controls: list[Control], drawn: list[Drawn]) -> str:
    """Return the script that describes a lesson's frames to `static/sliders.js`."""
    moved = {name for control in controls for name in control.settings[0]}
    players = [child for child in panel.children[0].children if isinstance(child, ui.Play)]
    description = {
        "controls": [
            {"title": c.title, "isMenu": c.is_menu, "labels": c.labels, "start": c.start}
            for c in controls
        ],
        "fixed": [
            f"{control.description} = {nearest_notch(control, control.value).label}"
            for name, control in panel.controls.items()
            if name not in moved and len(notches(control)) > 1
        ],
        "interval": players[0].interval if players else None,
        "edges": edges_of(panel.frame().figure, drawn),
        "frames": [{"caption": each.caption, "message": each.message} for each in drawn],
    }
    return f"addSliders(document.currentScript, {json.dumps(description)});\n"


def fingerprint(lesson: Lesson, few: bool) -> str:
    """Return a comment that changes with any code that a lesson's frames come from."""
    paths = [Path(__file__), *sorted(Path(fs.__file__).parent.rglob("*.py"))]
    code = repr((lesson, few, matplotlib.__version__)).encode()
    return f"// {hashlib.sha256(code + b''.join(map(Path.read_bytes, paths))).hexdigest()}\n"


def build(lesson: Lesson, site: Path, few: bool, workers: ProcessPoolExecutor) -> None:
    """Draw a lesson's frames, unless those in the site are up to date."""
    folder = site / "_frames" / lesson.page
    script, heading = folder / "frames.js", fingerprint(lesson, few)
    if script.exists() and script.read_text().startswith(heading):
        return
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    controls = controls_of(lesson, few)
    settings = [
        {name: value for part in parts for name, value in part.items()}
        for parts in product(*(control.settings for control in controls))
    ]
    print(f"Drawing {len(settings)} frames for {lesson.page}", flush=True)
    numbers = range(len(settings))
    drawn = list(workers.map(partial(draw, lesson, folder), numbers, settings, chunksize=BATCH))
    script.write_text(heading + script_of(panel_of(lesson), controls, drawn))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", type=Path, help="the folder of the site")
    parser.add_argument("--few-frames", action="store_true", help="only two notches a control")
    options = parser.parse_args()
    lessons = map(lesson_of, sorted(ROOT.glob("nbs/tutorials/*/*.ipynb")))
    # Each worker has a core to itself, so its tests need no threads.
    count, context = min(cpu_count(), MOST_WORKERS), multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(count, context, threadpool_limits, (1,)) as workers:
        for lesson in filter(None, lessons):
            build(lesson, options.site, options.few_frames, workers)


if __name__ == "__main__":
    main()
