import subprocess
import sys

# Any attempt to import Numba or llvmlite fails, and is noted even if the failure is caught.
SCRIPT = """
import sys

attempts = []

class Absent:
    def find_spec(self, name, path=None, target=None):
        if name.partition(".")[0] in ("numba", "llvmlite"):
            attempts.append(name)
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, Absent())

import pickle
import numpy as np
from skspline import FNZCurve, MLESCurve, SvenssonCurve, bonds, datasets, load_curve, metrics
from skspline.model_selection import compare_curves, fit_curves, paper_models

datasets.load_mexico_gdp()
datasets.load_veracruz_temperature()
X, y = datasets.make_bonds(25, random_state=0)
X.assign(price=y).to_csv("quotes.csv", index=False)
X, y = bonds.read_quotes("quotes.csv")
for convention in bonds.CONVENTIONS:
    bonds.price_from_yield(X, bonds.analyze(X, y, convention)["ytm"], convention)
    bonds.select_liquid(X, y, convention)

shapes = ("log", "constant", "waggoner", "difference", np.sqrt)
for curve in (
    *paper_models().values(),
    *paper_models(robust=True, weighting="yield").values(),
    *(FNZCurve(lam) for lam in ("gcv", "reml", 0, np.inf)),
    *(FNZCurve(penalty_shape=shape) for shape in shapes),
    MLESCurve(basis="polynomial"),
    SvenssonCurve(n_humps=1),
):
    curve.fit(X, y).save("curve.json")
    curve = pickle.loads(pickle.dumps(load_curve("curve.json")))
    curve.par_yield(5, return_std=True)
    straight = getattr(curve, "lam", None) == np.inf  # one rate for a curve from 3% to 4.7%
    assert metrics.yield_rmse(curve, X, y) < (70e-4 if straight else 15e-4), curve
metrics.hit_ratios(curve, X, y)
fit_curves(FNZCurve(), X, y).forward_rate(5)
assert compare_curves([FNZCurve()], X, y)["failures"].empty
print(attempts)
"""


def test_bonds_and_curves_never_import_numba(tmp_path):
    script = f"import os, sys; sys.path[:] = {sys.path!r}; os.chdir({str(tmp_path)!r})" + SCRIPT
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stdout == "[]\n", run.stderr
