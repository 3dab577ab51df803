"""The widgets in JupyterLab, and the site with no network, in a real browser."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import threading
import time
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import nbformat
import pytest
from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).parents[2]
PATIENCE = 120_000  # milliseconds, as other tests share the cores
WIDGETS = [
    "witness_explorer",
    "problem_playground",
    "optimiser_replay",
    "null_explorer",
    "result_explorer",
    "feature_set_explorer",
    "confounder_explorer",
]
# The first twenty rows that it draws hold none of the ones.
FAILING = "fs.widgets.null_explorer([0] * 990 + [1] * 10, range(1000))"
SESSION = "window.jupyterapp?.shell.currentWidget?.sessionContext"
# The tutorials that have a widget.
LESSONS = [
    path.relative_to(ROOT).with_suffix(".html")
    for path in sorted(ROOT.glob("nbs/tutorials/*/*.ipynb"))
    if "widget-view+json" in path.read_text("utf-8")
]


@pytest.fixture
def page():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        stop = pytest.fail if os.environ.get("FSIC_NEEDS_BROWSER") else pytest.skip
        stop("Chromium is not on PATH. On Debian, run `apt-get install chromium`.")
    quiet = ["background-networking", "component-update", "sync", "quic"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=path, args=["--no-first-run", *(f"--disable-{q}" for q in quiet)]
        )
        page = browser.new_page(viewport={"width": 1400, "height": 1000})
        page.set_default_timeout(PATIENCE)
        expect.set_options(timeout=PATIENCE)
        yield page
        browser.close()


@pytest.fixture
def lab(page, tmp_path):
    """The address of a notebook that holds every widget, in a JupyterLab on loopback."""
    sources = ["import fsic_nb as fs", *(f"fs.widgets.{name}()" for name in WIDGETS), FAILING]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, tmp_path / "widgets.ipynb")
    settings = tmp_path / "settings"
    settings.mkdir()
    overrides = {
        # Otherwise a cell that is out of sight is left out of the page.
        "@jupyterlab/notebook-extension:tracker": {"windowingMode": "none"},
        "@jupyterlab/apputils-extension:notification": {"fetchNews": "false"},
    }
    (settings / "overrides.json").write_text(json.dumps(overrides))
    token, folders = secrets.token_hex(), ["CONFIG", "DATA", "RUNTIME"]
    options = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"),
        f"--IdentityProvider.token={token}",
        f"--LabApp.app_settings_dir={settings}",
        "--LabApp.expose_app_in_browser=True",
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    own = {f"JUPYTER_{name}_DIR": str(tmp_path / name) for name in folders}
    server = subprocess.Popen(
        [sys.executable, "-m", "jupyterlab", *options], cwd=tmp_path, env=os.environ | own
    )
    try:
        deadline = time.monotonic() + PATIENCE / 1000
        while not list((tmp_path / "RUNTIME").glob("jpserver-*.html")):  # after the .json
            assert server.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.1)
        port = json.loads(next((tmp_path / "RUNTIME").glob("jpserver-*.json")).read_text())["port"]
        yield f"http://127.0.0.1:{port}/lab/tree/widgets.ipynb?token={token}"
    finally:
        server.terminate()
        server.wait(60)


def pixels(picture):
    """Once it has loaded. Its address would change with every redraw, even of the same picture."""
    return picture.evaluate(
        """async image => {
            await image.decode();
            const canvas = new OffscreenCanvas(image.naturalWidth, image.naturalHeight);
            const pen = canvas.getContext("2d");
            pen.drawImage(image, 0, 0);
            const data = pen.getImageData(0, 0, canvas.width, canvas.height).data;
            return data.reduce((sum, value) => (sum * 31 + value) | 0, 0);
        }"""
    )


def test_every_widget_answers_a_slider_in_jupyterlab_and_outlives_its_kernel(page, lab, tmp_path):
    page.goto(lab)
    page.wait_for_function(f"{SESSION}?.session?.kernel?.status == 'idle'")
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
    panels = page.locator(".jp-OutputArea-output .widget-vbox")
    expect(panels).to_have_count(len(WIDGETS) + 1)

    for name, panel in zip(WIDGETS, panels.all(), strict=False):
        picture = panel.locator("img")
        before, address = pixels(picture), picture.get_attribute("src")
        panel.locator(".noUi-handle").first.press("ArrowRight")
        expect(picture).not_to_have_attribute("src", address)
        assert pixels(picture) != before, name
        expect(panel.get_by_role("alert")).to_have_count(0)
        panel.screenshot(path=tmp_path / f"{name}.png")

    replay = panels.nth(WIDGETS.index("optimiser_replay"))
    replay.locator(".widget-play button").first.click()
    expect(replay.locator(".widget-readout")).to_have_text("40")

    handle = panels.last.locator(".noUi-handle").first
    handle.press("Home")
    expect(panels.last.get_by_role("alert")).to_contain_text("constant in these 20 rows")
    panels.last.screenshot(path=tmp_path / "message.png")
    handle.press("End")
    expect(panels.last.get_by_role("alert")).to_have_count(0)
    expect(page.locator("[data-mime-type='application/vnd.jupyter.stderr']")).to_have_count(0)

    views = page.locator(".jp-OutputArea-output.lm-Panel")
    expect(views.first).to_have_css("content", "normal")
    page.evaluate("jupyterapp.shell.currentWidget.context.save()")
    page.evaluate(f"{SESSION}.shutdown()")
    page.reload()
    expect(views).to_contain_text(["model not found"] * (len(WIDGETS) + 1))
    for view in views.all():  # a picture is drawn in place of that text
        expect(view).to_have_css("content", re.compile("^url"))
        assert view.bounding_box()["height"] > 300
    page.screenshot(path=tmp_path / "reopened.png")


@pytest.fixture
def site(tmp_path):
    """The site of `./run site`, brought up to date; or, if there is none, the pages to visit."""
    folder, options = ROOT / "build" / "site", ["-W", "-d", "build/doctrees"]
    if not (folder / "index.html").exists():
        pages = "README.md,nbs/tutorials/**.ipynb,nbs/api/statistic/1_moments.ipynb"
        folder, options = tmp_path / "site", ["-D", f"include_patterns={pages}"]
    if not (folder / "_frames").exists():
        draw = [sys.executable, "docs/site/frames.py", folder, "--few-frames"]
        subprocess.run(draw, cwd=ROOT, check=True)
    build = [sys.executable, "-m", "sphinx", "-q", *options, "-c", "docs/site", ".", folder]
    subprocess.run(build, cwd=ROOT, check=True)
    return folder


def move_every_control(page):
    """Move each control of a lesson by keyboard, and see its picture change and then return."""
    picture, caption = page.locator(".sliders img").first, page.locator(".sliders-caption")
    whole = page.locator(".sliders-picture")
    expect(caption).not_to_be_empty()
    start, first, captions = picture.get_attribute("src"), whole.screenshot(), set()
    for control in page.locator(".sliders-controls :is(input, select)").all():
        keys = ["ArrowRight", "ArrowLeft"]
        if control.evaluate("control => control.matches('select')"):
            keys = ["ArrowDown", "ArrowUp"]
        there, back = keys if control.input_value() == "0" else keys[::-1]
        captions.add(caption.inner_text())
        control.press(there)
        expect(picture).not_to_have_attribute("src", start)
        assert whole.screenshot() != first
        captions.add(caption.inner_text())
        control.press(back)
        expect(picture).to_have_attribute("src", start)
    assert len(captions) > 1


def check_sliders(page, site):
    """From files, on a phone."""
    page.set_viewport_size({"width": 360, "height": 740})
    assert LESSONS
    for lesson in LESSONS:
        page.goto((site / lesson).as_uri())
        move_every_control(page)
        expect(page.locator(".sliders-note")).to_contain_text("./run tutorials")
        assert page.locator(".sliders").evaluate("all => all.scrollWidth <= all.clientWidth")

    page.goto((site / "nbs/tutorials/how_it_works/2_where_to_look.html").as_uri())
    step = page.get_by_role("slider", name="step")
    expect(step).to_have_value("0")
    page.get_by_role("button", name="Play").press("Enter")
    expect(page.locator(".sliders-caption")).to_contain_text("By step")
    expect(step).to_have_value(step.get_attribute("max"))
    expect(page.get_by_role("button", name="Play")).to_be_visible()


def test_the_site_has_its_maths_search_and_sliders_with_no_network(page, site):
    wanted = []
    page.route("http*://**", lambda route: (wanted.append(route.request.url), route.abort()))

    pages = [path for path in site.rglob("*.html") if 'class="math ' in path.read_text("utf-8")]
    assert site / "nbs/api/statistic/1_moments.html" in pages
    for path in [
        site / "nbs/api/statistic/1_moments.html",
        *(p for p in pages if "tutorials" in p.parts),
    ]:
        page.goto(path.as_uri())
        expect(page.locator("mjx-container")).to_have_count(page.locator(".math").count())
        expect(page.locator("mjx-merror")).to_have_count(0)

    page.goto((site / "index.html").as_uri())
    page.get_by_placeholder("Search").fill("witness")
    page.keyboard.press("Enter")
    page.get_by_role("main").get_by_role("link", name="How NFSIC sees dependence").first.click()
    expect(page.locator(".cell_output img").first).to_be_visible()
    check_sliders(page, site)
    assert wanted == []

    # A browser lets the search read its snippets only from a server, as the README says.
    page.unroute("http*://**")
    handler = partial(SimpleHTTPRequestHandler, directory=site)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            page.goto(f"http://127.0.0.1:{server.server_port}/search.html?q=confounder")
            expect(page.locator("ul.search p.context").first).to_contain_text(
                "confound", ignore_case=True
            )
        finally:
            server.shutdown()
