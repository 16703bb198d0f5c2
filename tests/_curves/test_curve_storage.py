"""What the pickles of curves hold, and how `save` treats the file."""

import copyreg
import io
import os
import pickle
import pkgutil
import stat
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import GridSearchCV

from skspline import FNZCurve, MLESCurve, load_curve, metrics
from skspline.bonds import Convention
from skspline.datasets import make_bonds
from skspline.model_selection import fit_curves, paper_models

X, Y = make_bonds(30, random_state=0)
T = [0, 1, 7, 40]
CURVE = FNZCurve().fit(X, Y)
MODELS = paper_models() | {
    "polynomial": MLESCurve(basis="polynomial"),
    "pandas knots": FNZCurve("gcv", n_knots=pd.Series([2.0, 9.0]), robust=True),
}
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")


def reloaded(value):
    """A copy through pickle, and the names other than NumPy's and Python's that it holds."""
    names = set()

    def resolve(path):
        names.add(path)
        return pkgutil.resolve_name(path)

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            if (module, name) == ("pkgutil", "resolve_name"):
                return resolve
            if module.partition(".")[0] not in ("numpy", "builtins"):
                names.add(f"{module}.{name}")
            return super().find_class(module, name)

    return Recorder(io.BytesIO(pickle.dumps(value))).load(), names


@pytest.mark.parametrize("name", MODELS)
def test_a_pickled_curve_names_only_its_class(name):
    curve = MODELS[name].fit(X, Y)
    copy, names = reloaded(curve)
    assert names == {f"skspline.{type(curve).__name__}"}
    assert vars(copy).keys() == vars(curve).keys()
    assert copy.settlement_ == curve.settlement_
    assert_array_equal(copy.predict(X), curve.predict(X))
    assert_array_equal(copy.zero_rate(T, return_std=True), curve.zero_rate(T, return_std=True))


def test_an_unfitted_curve_and_its_convention():
    curve = FNZCurve(3.0, convention=Convention(4, "30/360", calendar="CA"))
    copy, names = reloaded(curve)
    assert names == {"skspline.FNZCurve", "skspline.bonds.Convention"}
    assert vars(copy) == vars(curve)
    assert curve.convention.__getstate__()["skspline_format"] == 2


def test_a_function_that_was_not_saved_pickles_by_name():
    loaded = FNZCurve.from_json(FNZCurve(penalty_shape=np.sqrt).fit(X, Y).to_json())
    copy, names = reloaded(loaded)
    assert names == {"skspline.FNZCurve"}
    assert copy.to_json() == loaded.to_json()
    with pytest.raises(RuntimeError, match="sqrt was not saved"):
        copy.fit(X, Y)


def test_a_pickled_history():
    bonds = pd.concat([X, X.assign(settlement=pd.Timestamp("2024-01-17"))])
    with pytest.warns(FitFailedWarning):
        history = fit_curves(FNZCurve(), bonds, np.r_[Y, Y / 100])
    copy, names = reloaded(history)
    assert names == {"skspline.FNZCurve", "skspline.model_selection.CurveHistory"}
    assert copy.failures == history.failures
    assert_frame_equal(copy.zero_rate(T), history.zero_rate(T), check_exact=True)


@pytest.mark.parametrize("name", [name for name in metrics.__all__ if name.startswith("neg_")])
def test_scorers_pickle_by_their_public_names(name):
    scorer = getattr(metrics, name)
    copy, names = reloaded(GridSearchCV(FNZCurve(), {}, scoring=scorer))
    assert copy.scoring is scorer
    assert {each for each in names if each.startswith("skspline")} == {
        "skspline.FNZCurve",
        f"skspline.metrics.{name}",
    }


def test_a_scorer_pickled_by_its_class_still_loads():
    class AsFirstReleased:
        def __reduce__(self):
            arguments = (metrics._Negated, object, None)
            return copyreg._reconstructor, arguments, {"error": metrics.price_mae}

    scorer = pickle.loads(pickle.dumps(AsFirstReleased()))
    assert scorer(CURVE, X, Y) == pytest.approx(-np.abs(CURVE.predict(X) - Y).mean())
    copy, names = reloaded(scorer)
    assert copy is metrics.neg_price_mae
    assert not any("._" in name for name in names)


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@posix_only
@pytest.mark.parametrize("kept", [0o600, 0o664, 0o400], ids=oct)
def test_save_keeps_the_mode_and_the_link(tmp_path, kept):
    path = tmp_path / "curve.json"
    path.write_text("old")
    path.chmod(kept)
    os.utime(path, (0, 0))
    link = tmp_path / "latest.json"
    link.symlink_to(path.name)
    CURVE.save(link)
    assert link.is_symlink()
    assert mode(path) == kept
    assert path.stat().st_mtime > 0
    assert load_curve(path).zero_rate(5) == CURVE.zero_rate(5)
    assert set(tmp_path.iterdir()) == {path, link}


@posix_only
@pytest.mark.parametrize(("umask", "expected"), [(0o027, 0o640), (0o002, 0o664)])
def test_a_new_file_follows_the_umask(tmp_path, umask, expected):
    before = os.umask(umask)
    try:
        CURVE.save(tmp_path / "curve.json")
    finally:
        os.umask(before)
    assert mode(tmp_path / "curve.json") == expected


@posix_only
def test_save_keeps_the_owner(tmp_path):
    path = tmp_path / "curve.json"
    path.touch()
    try:
        os.chown(path, 1234, 5678)
    except OSError:
        pytest.skip("this user can't give a file away")
    CURVE.save(path)
    assert (path.stat().st_uid, path.stat().st_gid) == (1234, 5678)


@posix_only
def test_save_goes_on_where_the_owner_cannot_be_kept(tmp_path, monkeypatch):
    def refuse(*args):
        raise PermissionError

    path = tmp_path / "curve.json"
    path.touch(0o600)
    monkeypatch.setattr(os, "chown", refuse)
    CURVE.save(path)
    assert mode(path) == 0o600
    assert path.read_text() == CURVE.to_json() + "\n"


@posix_only
def test_save_writes_into_a_pipe(tmp_path):
    path = tmp_path / "pipe"
    os.mkfifo(path)
    small = MLESCurve(n_basis=3).fit(X, Y)
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        small.save(path)
        assert reader.read() == small.to_json() + "\n"
    assert path.is_fifo()


def test_a_failed_save_spoils_nothing(tmp_path, monkeypatch):
    def fill_the_disk(path, text, **options):
        path.write_bytes(text[:10].encode())
        raise OSError("No space left on device")

    path = tmp_path / "curve.json"
    path.write_text("old")
    monkeypatch.setattr(Path, "write_text", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        CURVE.save(path)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]
