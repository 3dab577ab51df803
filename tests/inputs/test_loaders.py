"""The loaders of the paper's data sets, on small files in their formats."""

import io
import zipfile
from importlib import import_module

import h5py
import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

import fsic_nb as fs
from fsic_nb.datasets import million_song, video_story

_rng = np.random.default_rng(0)
YEARS, TIMBRE = _rng.integers(1922, 2012, 12), _rng.normal(0, 50, (12, 90)).round(5)
TEXT = "".join(
    f"{year},{','.join(map(str, row))}\n" for year, row in zip(YEARS, TIMBRE, strict=True)
)


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return buffer.getvalue()


GOOD = {
    "as it comes": TEXT.encode(),
    "zip": zipped({"readme.txt": "hello", "data/YearPredictionMSD.txt": TEXT}),
    "zip, renamed": zipped({"songs.csv": TEXT, "__MACOSX/._songs.csv": ""}),
    "Windows": TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 with tabs": TEXT.replace(",", "\t").encode("utf-16"),
    "semicolons": TEXT.replace(",", "; ").encode(),
    "empty cells": TEXT.replace("\n", ",,\n").encode(),
    "header": ("year" + ",timbre" * 90 + "\n" + TEXT).encode(),
    "blank lines": ("\n" + TEXT.replace("\n", "\n,,\n", 1) + "\n").encode(),
}
BAD = {
    "empty": (b"", "no songs"),
    "cut off": (TEXT[:-100].encode(), "line 12 has.*cut off"),
    "cut-off zip": (GOOD["zip"][:-500], "cut-off or damaged archive"),
    "other zip": (zipped({"a.png": ""}), "archive has no"),
    "web page": (b"<!doctype html><p>Not found</p>", "line 1 has 1 field"),
    "binary": (_rng.bytes(5000), "Cannot read"),
    "no years": (TEXT.replace(str(YEARS[0]), "0.5", 1).encode(), "not a year"),
    "word": (TEXT.replace(str(TIMBRE[4, 4]), "n/a").encode(), "line 5.*n/a"),
    "gap": (TEXT.replace(str(TIMBRE[4, 4]), "NaN").encode(), "line 5 has a missing"),
}


@pytest.mark.parametrize("content", GOOD.values(), ids=GOOD)
def test_songs_are_read(tmp_path, content):
    (tmp_path / "YearPredictionMSD.txt").write_bytes(content)
    with pytest.warns(UserWarning, match="holds 12 songs.*515,345"):
        x, y = million_song(tmp_path)
    assert np.array_equal(x, TIMBRE)
    assert np.array_equal(y, YEARS)


@pytest.mark.parametrize(("content", "message"), BAD.values(), ids=BAD)
def test_bad_songs_say_what_is_expected_and_where_to_get_it(tmp_path, content, message):
    (tmp_path / "songs").write_bytes(content)
    with pytest.raises(ValueError, match=f"{message}.*90 numbers.*archive.ics.uci.edu"):
        million_song(tmp_path / "songs")


@pytest.mark.parametrize("load", [million_song, video_story])
def test_missing_files(tmp_path, load):
    with pytest.raises(FileNotFoundError, match="no file.*Expected.*https://"):
        load(tmp_path)


MOTION, WORDS = _rng.normal(size=(30, 7)).astype(np.float32), np.tri(30, 28, dtype=np.uint8)


def save_hdf5(path, variables):
    """As MATLAB's `save -v7.3` does."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, matrix in variables.items():
            if sparse.issparse(matrix):
                group = file.create_group(name)
                group.attrs["MATLAB_sparse"] = np.uint64(matrix.shape[0])
                group["data"] = matrix.data
                group["ir"], group["jc"] = np.uint64(matrix.indices), np.uint64(matrix.indptr)
            else:
                file[name] = matrix.T
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.mark.parametrize("save", [savemat, save_hdf5])
@pytest.mark.parametrize("wrap", [np.array, sparse.csc_array])
def test_videos_are_read_unless_cut_off(tmp_path, save, wrap):
    save(tmp_path / "feature_mbh.mat", {"data": MOTION})
    save(tmp_path / "tv.mat", {"tv": wrap(WORDS.astype(float)), "other": MOTION})
    with pytest.warns(UserWarning, match="holds 30 videos"):
        x, y = video_story(tmp_path)
    assert np.array_equal(x, MOTION)
    assert np.array_equal(y.toarray(), WORDS[:, :25])
    assert fs.nfsic_test(x, y, rng=0).n == 30

    whole = (tmp_path / "feature_mbh.mat").read_bytes()
    for content in (b"", whole[:60], whole[:-100], b"a,b\n" * 100):
        (tmp_path / "feature_mbh.mat").write_bytes(content)
        with pytest.raises(ValueError, match="feature_mbh.mat is cut off, or is not.*uva.nl"):
            video_story(tmp_path)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"words": WORDS}, "no matrix of numbers called `tv`"),
        ({"tv": "text"}, "no matrix of numbers called `tv`"),
        ({"tv": WORDS.T}, r"\(30, 7\).*\(28, 30\)"),
        ({"tv": WORDS * np.nan}, "missing or infinite"),
        ({"tv": np.eye(30)}, "Lower min_captions"),
    ],
)
def test_wrong_videos(tmp_path, variables, message):
    savemat(tmp_path / "feature_mbh.mat", {"data": MOTION})
    savemat(tmp_path / "tv.mat", variables)
    with pytest.raises(ValueError, match=message):
        video_story(tmp_path)


@pytest.mark.parametrize(
    ("module", "name"),
    [("packaged", "diamonds"), ("songs", "million_song"), ("videos", "video_story")],
)
def test_a_loader_imports_from_its_old_module(module, name):
    assert getattr(import_module(f"fsic_nb.datasets.{module}"), name) is getattr(fs.datasets, name)
