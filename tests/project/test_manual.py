"""The manual's lists agree with the code, and its links lead to what they name."""

import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import fsic_nb as fs

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
MODULES = "adapters", "optimiser", "power", "plots", "widgets", "problems", "datasets"


def read(path):
    return path.read_text(encoding="utf-8")


def chapter_of(value):
    """The notebook that a function or a class was exported from."""
    source = read(Path(inspect.getmodule(value).__file__))
    return re.search(r"File to edit: [./]*(\S+\.ipynb)", source)[1]


def test_the_reference_links_every_public_name_to_its_chapter():
    homes = [fs, *(getattr(fs, name) for name in MODULES)]
    public = {name: getattr(home, name) for home in homes for name in home.__all__}
    public["Selector"] = fs.adapters.Selector  # in no __all__, as it needs scikit-learn
    links = re.findall(r"\[`(\w+)`\]\(\.\./(\S+?)\)", read(DOCS / "reference.md"))
    assert dict(links) == {
        name: chapter_of(value) for name, value in public.items() if callable(value)
    }


def anchors_of(page):
    """The anchors that GitHub and the site make of a page's headings."""
    headings = re.findall(r"(?m)^#{1,3} (.+)", re.sub(r"(?s)```.*?```", "", read(page)))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_into_the_manual_lead_to_a_heading():
    notebooks = [p for p in ROOT.glob("nbs/**/*.ipynb") if ".ipynb_checkpoints" not in p.parts]
    links = [
        (path, path.parent / target if target else path, anchor)
        for path in [ROOT / "README.md", *DOCS.glob("*.md"), *notebooks]
        for target, anchor in re.findall(r"\]\(([\w./]+\.md)?#([\w-]+)\)", read(path))
        if target or path.suffix == ".md"
    ]
    assert links
    assert [(path, anchor) for path, page, anchor in links if anchor not in anchors_of(page)] == []


def test_choosing_leads_to_every_call_and_every_option_of_a_design():
    page = read(DOCS / "choosing.md")
    calls = "independence_test two_sample_test joint_test screen select locate Censored Distances"
    options = list(inspect.signature(fs.independence_test).parameters)
    design = options[options.index("given") : options.index("alpha")]
    wanted = [*(f"fs.{call}(" for call in calls.split()), *(f"{option}=" for option in design)]
    assert [each for each in wanted if each not in page] == []


def test_the_glossary_explains_the_lines_that_results_print():
    x, noise, other = np.random.default_rng(0).normal(size=(3, 400))
    y, group = 2 * x + noise, np.arange(400) % 4
    results = [
        fs.independence_test({"x": x, "other": other}, y > 0, rng=0),
        fs.independence_test(x, np.where(group < 2, y, -y), strata=group, rng=0),
        fs.independence_test(x, other, clusters=np.arange(400) // 4, weights=1 + group, rng=0),
        fs.independence_test(x, np.roll(y, 1), serial=True, max_lag=1, rng=0),
        fs.independence_test(x, fs.Censored(np.exp(y), group > 0), rng=0),
        fs.two_sample_test(np.c_[x, noise], np.c_[other + 1, x], rng=0),
        fs.joint_test(x, y, other, rng=0),
        fs.locate(x, y > 0, rng=0),
        fs.nfsic_test(x, y, rng=0),
    ]
    lines = [line for result in results for line in str(result).splitlines()[1:]]
    headings = {line[:13].strip().rstrip(" 12345") for line in lines}  # rules are numbered
    assert len(headings) > 25
    terms = set(re.findall(r"`(.+?)`", read(DOCS / "glossary.md")))
    assert headings - terms == set()
    assert {f'"{result.null}"' for result in results} - terms == set()


def options_in_the_table():
    """Each pair of options in the table of what goes together, and whether it is allowed."""
    section = read(DOCS / "gathering.md").partition("## What goes together")[2]
    head, _, *rows = (
        [cell.strip(" `") for cell in line.split("|")[1:-1]]
        for line in section.splitlines()
        if line.startswith("|")
    )
    return [
        (row[0], other, cell != "No")
        for row in rows
        for other, cell in zip(head[1:], row[1:], strict=True)
        if cell and other != row[0]
    ]


@pytest.mark.filterwarnings("ignore::fsic_nb.AssumptionWarning")
@pytest.mark.parametrize(("first", "second", "is_allowed"), options_in_the_table())
def test_options_go_together_as_the_table_says(first, second, is_allowed):
    x, y, place = np.random.default_rng(0).random((3, 60))
    rows = np.arange(60)
    values = {"clusters": rows // 2, "serial": True, "coordinates": place}
    values |= {"counts": 1 + rows % 2, "weights": 1 + rows % 3}
    options = {name: values[name] for name in (first, second) if name != "Censored"}
    y = fs.Censored(y, rows % 4 > 0) if "Censored" in (first, second) else y
    if is_allowed:
        assert fs.independence_test(x, y, **options, rng=0).null != "constant"
    else:
        with pytest.raises(ValueError, match="cannot be used with"):
            fs.independence_test(x, y, **options, rng=0)
