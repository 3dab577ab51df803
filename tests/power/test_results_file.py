"""A study's results file: its formats, and what happens when it is cut, spoiled or cannot grow."""

import errno
import json
import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import sparse

import fsic_nb as fs
from fsic_nb.problems import sinusoid

DATA = Path(__file__).parents[1] / "data"
study = partial(fs.power.study, rng=0, workers=1, progress=False)
seeded = settings(
    max_examples=300,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)


def counts(table):
    return table.drop(columns="seconds").to_dict("records")


def records(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def uniform(x, y, rng):
    return rng.random()


def sample_study(**options):
    """The study of which `data/` holds five trials, in each format."""
    tests = {"RDC": partial(fs.rdc_test, n_features=3), "uniform": uniform}
    return study(tests, sinusoid, 40, **{"trials": 5} | options)


@pytest.fixture
def old_file(tmp_path):
    return Path(shutil.copy(DATA / "study-format-1.jsonl", tmp_path))


@pytest.mark.parametrize("version", [1, 2])
def test_a_finished_file_of_each_format_opens_whole_and_unchanged(tmp_path, version):
    sample = DATA / f"study-format-{version}.jsonl"
    path = Path(shutil.copy(sample, tmp_path))
    table = sample_study(results=path)
    saved = pd.DataFrame(records(sample)[1:]).groupby("test")
    assert table.seconds.tolist() == saved.seconds.median().tolist()
    assert table.rejections.tolist() == saved.pvalue.agg(lambda p: sum(p <= 0.05)).tolist()
    assert path.read_bytes() == sample.read_bytes()


def test_format_1_is_migrated_whole_when_a_trial_is_added(old_file):
    before = records(old_file)
    old_file.write_bytes(old_file.read_bytes() + b'{"test": "RDC", "prob')
    old_file.chmod(0o640)
    mode, link = old_file.stat().st_mode, old_file.with_name("link.jsonl")
    link.symlink_to(old_file)

    assert counts(sample_study(trials=7, results=link)) == counts(sample_study(trials=7))
    header, *lines = records(old_file)
    assert (header["version"], len(lines)) == (2, 14)
    assert [line | {"checksum": 0} for line in lines[:10]] == [
        line | {"checksum": 0} for line in before[1:]
    ]
    assert (link.is_symlink(), old_file.stat().st_mode) == (True, mode)
    assert set(old_file.parent.iterdir()) == {old_file, link}
    assert sample_study(trials=8, results=old_file).trials.tolist() == [8, 8]


def test_a_migration_that_fails_loses_nothing(old_file, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = old_file.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space left.*are safe"):
        sample_study(trials=6, results=old_file)
    assert old_file.read_bytes() == before
    assert list(old_file.parent.iterdir()) == [old_file]


def test_format_1_goes_on_in_a_folder_that_allows_no_copy(old_file, monkeypatch):
    def forbidden(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr("tempfile.mkdtemp", forbidden)
    first = sample_study(trials=6, results=old_file)
    assert (records(old_file)[0]["version"], len(records(old_file))) == (1, 13)
    assert sample_study(trials=6, results=old_file).equals(first)


def test_format_1_still_refuses_what_it_refused(old_file):
    before = old_file.read_bytes()
    tests = {"RDC": partial(fs.rdc_test, n_features=4), "uniform": uniform}
    with pytest.raises(ValueError, match=r"\['RDC'\].*changed"):
        study(tests, sinusoid, 40, 6, results=old_file)
    assert old_file.read_bytes() == before


def of_kind(kind, n, rng):
    """A problem whose x is of a kind that has been read in more than one way."""
    k = rng.integers(3, size=n)
    labels = np.array(["low", "mid", "top"])[k]
    if kind == "ordered":
        x = pd.Series(pd.Categorical(labels, ["top", "mid", "low"], ordered=True))
    elif kind == "number-like labels":
        x = [str(12 * i) + " months" for i in k]
    elif kind == "vectors":
        x = pd.Series(list(rng.normal(size=(n, 2))))
    elif kind == "MultiIndex":
        x = pd.MultiIndex.from_arrays([labels, k % 2])
    elif kind == "large integers":
        x = 2**60 + k
    elif kind == "mixed":
        x = pd.DataFrame({"id": 2**60 + k, "day": np.datetime64("2020-01-01") + k, "label": labels})
    else:
        x = sparse.csr_array(k[:, None])
    return x, rng.normal(size=n)


KINDS = [
    "ordered",
    "number-like labels",
    "vectors",
    "MultiIndex",
    "large integers",
    "mixed",
    "sparse",
]


def study_of_kinds(**options):
    return study(uniform, {kind: partial(of_kind, kind) for kind in KINDS}, 12, **options)


def test_format_1_resumes_however_its_samples_are_read_now(tmp_path):
    path = Path(shutil.copy(DATA / "study-format-1-kinds.jsonl", tmp_path))
    before = [line["seconds"] for line in records(path)[1:]]
    assert counts(study_of_kinds(trials=2, results=path)) == counts(study_of_kinds(trials=2))
    assert [line["seconds"] for line in records(path)[1 : 1 + len(KINDS)]] == before


# Half of these trials reject, so a wrong p-value is likely to show in the rate.
run = partial(study, {"a": uniform, "b": uniform}, sinusoid, [10, 11], trials=3, alpha=0.5)
OUR_ERRORS = ("not a study's results file", "is damaged", "newer fsic_nb", "different study")


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """A finished study's file, and its counts."""
    path = tmp_path_factory.mktemp("whole") / "study.jsonl"
    table = run(results=path)
    return path.read_bytes(), counts(table)


def resumed_or_refused(resume, path, content):
    """The counts from a file with this content, or None if it is refused and left alone."""
    path.write_bytes(content)
    try:
        table = resume(results=path)
    except ValueError as error:
        message = str(error)
    else:
        assert resume(results=path).equals(table)  # the file that it leaves is sound
        return counts(table)
    assert str(path) in message
    assert any(words in message for words in OUR_ERRORS)
    assert path.read_bytes() == content
    return None


@st.composite
def spoiled(draw, content):
    """`content` with a few bytes replaced, removed or added at any place, and perhaps cut."""
    start = draw(st.sampled_from(range(len(content))))
    end = start + draw(st.sampled_from([0, 1, 1, 1, 2, 5, 200]))
    plausible = [b"", b"\n", b"\r", b"\0", b"-", b'"', b"e999", b"NaN", b"null", b"[" * 5000]
    digits = [str(digit).encode() for digit in range(10)]
    patch = draw(st.sampled_from(plausible + digits) | st.binary(max_size=3))
    length = draw(st.none() | st.sampled_from(range(len(content))))
    return (content[:start] + patch + content[end:])[:length]


@seeded
@given(data=st.data())
def test_a_file_cut_at_any_byte_resumes(whole, tmp_path, data):
    content, expected = whole
    cut = content[: data.draw(st.sampled_from(range(len(content))))]
    assert resumed_or_refused(run, tmp_path / "study.jsonl", cut) == expected
    assert (tmp_path / "study.jsonl").read_bytes().startswith(cut[: cut.rfind(b"\n") + 1])


@seeded
@given(data=st.data())
def test_a_spoiled_file_resumes_rightly_or_is_refused(whole, tmp_path, data):
    content, expected = whole
    found = resumed_or_refused(run, tmp_path / "study.jsonl", data.draw(spoiled(content)))
    assert found in (expected, None)


@seeded
@given(spoiled((DATA / "study-format-1.jsonl").read_bytes()), st.sampled_from([0, None]))
def test_a_spoiled_file_in_format_1_resumes_or_is_refused(tmp_path, content, rng):
    """Without checksums, a changed digit cannot be seen, so only the totals are certain."""
    found = resumed_or_refused(partial(sample_study, rng=rng), tmp_path / "study.jsonl", content)
    assert found is None or [row["trials"] for row in found] == [5, 5]


def test_every_changed_digit_is_noticed(whole, tmp_path):
    content, _ = whole
    for place in range(content.index(b'"trial": 1')):
        if content[place : place + 1].isdigit():
            changed = content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]
            lines = zip(changed.splitlines(), content.splitlines(), strict=True)
            if any(read_or_none(new) != json.loads(old) for new, old in lines):
                assert resumed_or_refused(partial(run, rng=None), tmp_path / "s", changed) is None


def read_or_none(line):
    try:
        return json.loads(line)
    except ValueError:
        return None


def test_a_line_from_another_study_is_refused(whole, tmp_path):
    run(rng=1, results=tmp_path / "other")
    stranger = (tmp_path / "other").read_bytes().splitlines(keepends=True)[1]
    assert resumed_or_refused(run, tmp_path / "study.jsonl", whole[0] + stranger) is None


def test_spacing_and_the_order_of_keys_do_not_matter(whole, tmp_path):
    content, expected = whole
    rewrite = partial(json.dumps, sort_keys=True, separators=(",", ":"))
    tidied = "".join(rewrite(json.loads(line)) + "\r\n\r\n" for line in content.splitlines())
    assert resumed_or_refused(run, tmp_path / "study.jsonl", tidied.encode()) == expected
    assert (tmp_path / "study.jsonl").read_bytes() == tidied.encode()


@pytest.mark.parametrize(
    "content",
    [b"my notes", b"{}", b'{"format": "other', b'{"format": "fsic_nb study"}', b"\0" * 9, b"\n"],
)
def test_a_file_that_is_not_ours_is_never_overwritten(tmp_path, content):
    assert resumed_or_refused(run, tmp_path / "notes", content) is None


@pytest.mark.parametrize("kept", [0, 1])
def test_a_file_that_has_lost_its_line_breaks_is_not_taken_for_a_cut_one(whole, tmp_path, kept):
    content = whole[0].replace(b"\n", b"\r").replace(b"\r", b"\n", kept)
    assert resumed_or_refused(run, tmp_path / "study.jsonl", content) is None


FULL_DISK = """
import resource, sys
import pandas, fsic_nb as fs

def run():
    return fs.power.study(fs.rdc_test, fs.problems.sinusoid, 20, 5, results=sys.argv[1], workers=1)

unlimited = resource.getrlimit(resource.RLIMIT_FSIZE)
for room in (10, 100, 500):  # bytes: twice within the first line, and then after it
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, unlimited[1]))
    try:
        run()
    except OSError as error:
        print(error)
resource.setrlimit(resource.RLIMIT_FSIZE, unlimited)
print(run().trials[0])
"""


@pytest.mark.skipif(os.name == "nt", reason="needs a limit on the size of a file")
def test_after_a_full_disk_the_next_call_goes_on(tmp_path):
    path = tmp_path / "study.jsonl"
    printed = subprocess.check_output([sys.executable, "-B", "-c", FULL_DISK, path], text=True)
    assert printed.count("Free some space") == 3
    assert printed.endswith("\n5\n")
    assert [line["trial"] for line in records(path)[1:]] == list(range(5))
