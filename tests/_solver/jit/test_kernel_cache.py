"""The cache of compiled kernels, through real processes on a copy of the package."""

import compileall
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import skspline
from skspline._solver.jit import ordinary
from skspline._solver.jit.compilation import COMPILER

pytestmark = pytest.mark.slow  # each test compiles afresh

# The cheapest kernel there can be, with a step inlined from another folder of the solver.
STEP = """
from ..jit.compilation import step

@step
def shift(x):
    return x + 1
"""
KERNEL = """
from ..jit.compilation import kernel
from ..kalman.toy_step import shift

@kernel()
def toy(x):
    return shift(x)
"""
IMPORT = "from skspline._solver.sweeps.toy_kernel import toy\n"
CALL = "print(toy(1), 'loaded' if toy.dispatcher.stats.cache_hits else 'compiled')\n"
NOWHERE_TO_WRITE = """
from pathlib import Path

def refuse(self, content):
    raise PermissionError

Path.write_bytes = refuse
"""
UNTESTED_NUMBA = "import numba\nnumba.__version__ = '0.999.0'\n"
CHANGED_NUMBA = """
import numba.core.caching

numba.njit(lambda: 0)()  # Numba's own modules still need the name
del numba.core.caching.NullCache
"""
# The command, with the toy kernel for all its work.
COMPILE = """
from skspline.__main__ import main
from skspline._precompile import PARTS

PARTS["trends"] = lambda orders: [lambda: toy(1)]
main(["compile", "--only", "trends"])
"""


class Install:
    """A copy of the package with the toy kernel, and a home folder of its own."""

    def __init__(self, root, name="site"):
        self.root = root
        self.path = root / name
        self.solver = self.path / "skspline" / "_solver"
        self.step = self.solver / "kalman" / "toy_step.py"
        shutil.copytree(
            Path(skspline.__file__).parent,
            self.solver.parent,
            ignore=shutil.ignore_patterns("__pycache__"),
        )
        self.step.write_text(STEP)
        (self.solver / "sweeps" / "toy_kernel.py").write_text(KERNEL)

    def start(self, code=IMPORT + CALL, **variables):
        inherited = {key: value for key, value in os.environ.items() if "NUMBA" not in key}
        own = {
            "PYTHONPATH": str(self.path),
            "PYTHONDONTWRITEBYTECODE": "1",
            "HOME": str(self.root / "home"),
            "XDG_CACHE_HOME": str(self.root / "home"),
        }
        return subprocess.Popen(
            [sys.executable, "-c", code],
            env=inherited | own | variables,
            cwd=self.root,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def run(self, code=IMPORT + CALL, **variables):
        return finish(self.start(code, **variables))

    def cached(self):
        return sorted(self.root.rglob("*.kernel"))


def finish(process):
    output, errors = process.communicate(timeout=300)
    assert (process.returncode, errors) == (0, "")
    return output.strip()


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


# Under a Numba that we have not tested, the files and their faults are Numba's own.
our_files = pytest.mark.skipif(COMPILER is ordinary, reason="this Numba caches the ordinary way")


@pytest.mark.parametrize(
    "numba", ["", UNTESTED_NUMBA, CHANGED_NUMBA], ids=["own", "new", "changed"]
)
def test_the_cache_is_in_the_users_folder_and_not_in_the_package(install, numba):
    before = sorted(install.path.rglob("*"))
    assert install.run(numba + IMPORT + CALL) == "2 compiled"
    assert install.run(numba + IMPORT + CALL) == "2 loaded"
    assert sorted(install.path.rglob("*")) == before
    shutil.rmtree(install.root / "home")
    assert install.run(numba + IMPORT + CALL) == "2 compiled"


@pytest.mark.parametrize("chosen", [False, True])
def test_an_untested_numba_sees_an_edit_of_a_step_and_piles_nothing_up(install, chosen):
    variables = {"NUMBA_CACHE_DIR": str(install.root / "home" / "chosen")} if chosen else {}
    private = "import sys\nassert 'skspline._solver.jit.numba_internals' not in sys.modules"
    code = UNTESTED_NUMBA + IMPORT + CALL + private
    assert install.run(code, **variables) == "2 compiled"
    files = sorted((install.root / "home").rglob("*"))
    install.step.write_text(STEP.replace("x + 1", "x + 2"))
    assert install.run(code, **variables) == "3 compiled"
    assert install.run(code, **variables) == "3 loaded"
    assert sorted((install.root / "home").rglob("*")) == files


def test_an_untested_numba_gives_the_same_numbers(install):
    """Lanes, registers, dual numbers, and a kernel that could have run as Python."""
    code = """
import json
import numpy as np
from skspline import statespace, whittaker_smooth
from skspline._solver.jit.interpreter import budget_of

y = np.random.default_rng(0).normal(size=(2, 30)).cumsum(axis=1)
with budget_of(0):
    likelihood = statespace.local_level().loglike(y[0])
numbers = [*whittaker_smooth(y + np.sin(np.arange(30) ** 2), "gcv").ravel(), likelihood]
"""
    here = {}
    exec(code, here)
    found = install.run(UNTESTED_NUMBA + code + "print(json.dumps(numbers))")
    assert_allclose(json.loads(found), here["numbers"], rtol=1e-9)


@our_files
def test_installs_share_a_cache_until_one_is_removed(install):
    newer = Install(install.root, "newer")
    newer.step.write_text(STEP.replace("x + 1", "x + 2"))
    assert [each.run() for each in (install, newer)] == ["2 compiled", "3 compiled"]
    assert [each.run() for each in (install, newer)] == ["2 loaded", "3 loaded"]
    shutil.rmtree(install.path)
    newer.step.write_text(STEP.replace("x + 1", "x + 3"))
    assert newer.run() == "4 compiled"
    (kernel,) = newer.cached()
    assert list(kernel.parents[1].iterdir()) == [kernel.parent]


@our_files
def test_an_edit_of_an_inlined_step_replaces_the_kernel(install):
    assert install.run() == "2 compiled"
    assert install.run() == "2 loaded"
    (old,) = install.cached()
    before = install.step.stat()
    install.step.write_text(STEP.replace("x + 1", "x + 2"))
    os.utime(install.step, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert install.run() == "3 compiled"
    (new,) = install.cached()
    assert new != old


@our_files
def test_a_process_that_outlives_an_upgrade_saves_nothing(install):
    upgrade = f"with open({str(install.step)!r}, 'a') as file: file.write('# new')\n"
    assert install.run(IMPORT + upgrade + CALL) == "2 compiled"
    assert install.cached() == []


@our_files
def test_damaged_files_are_repaired(install):
    # Each type of argument has its own file, so one process meets every kind of damage.
    code = IMPORT + (
        "import numpy as np\n"
        "results = {toy(kind(1)) for kind in (np.int8, np.int16, np.int32, np.int64)}\n"
        "print(results, len(toy.dispatcher.stats.cache_hits))"
    )
    assert install.run(code) == "{2} 0"
    empty, truncated, garbage, one_bit = install.cached()
    empty.write_bytes(b"")
    truncated.write_bytes(truncated.read_bytes()[:1000])
    garbage.write_bytes(b"not a kernel" * 100)
    content = bytearray(one_bit.read_bytes())
    content[len(content) // 4] ^= 1
    one_bit.write_bytes(content)
    assert install.run(code) == "{2} 0"
    assert install.run(code) == "{2} 4"


@our_files
def test_a_file_that_can_be_neither_read_nor_replaced(install):
    install.run()
    (path,) = install.cached()
    path.unlink()
    path.mkdir()  # unlike a permission, this stops a superuser too
    assert install.run() == "2 compiled"
    assert install.cached() == [path]


@our_files
def test_a_full_disk_leaves_no_file_behind(install):
    pytest.importorskip("resource")
    limit = "import resource\nresource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))\n"
    assert install.run(IMPORT + limit + CALL) == "2 compiled"
    assert install.cached() == []


@pytest.mark.parametrize("numba", ["", UNTESTED_NUMBA], ids=["own", "new"])
def test_works_with_nowhere_to_cache(install, numba):
    code = """
import skspline
print(skspline.whittaker_smooth([1.0, 2.0, 3.0], 1.0).round(9))
"""
    assert install.run(numba + NOWHERE_TO_WRITE + code) == "[1. 2. 3.]"
    assert install.cached() == []


@our_files
def test_two_processes_compile_at_once(install):
    """They save different signatures of one kernel, and then the same one."""
    wait = IMPORT + "print('ready', flush=True)\ninput()\n"
    folder = str(install.root / "chosen")
    processes = [
        install.start(wait + f"print(toy({x}), toy(1j))", NUMBA_CACHE_DIR=folder) for x in (1, 0.5)
    ]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        print(file=process.stdin, flush=True)
    assert [finish(process) for process in processes] == ["2 (1+1j)", "1.5 (1+1j)"]
    assert [path.is_relative_to(folder) for path in install.cached()] == [True] * 3
    code = IMPORT + "print(toy(1), toy(0.5), toy(1j), len(toy.dispatcher.stats.cache_hits))"
    assert install.run(code, NUMBA_CACHE_DIR=folder) == "2 1.5 (1+1j) 3"


def test_an_install_without_source(install):
    compileall.compile_dir(install.solver, legacy=True, quiet=1)
    for source in list(install.solver.rglob("*.py")):
        source.unlink()
    assert install.run() == "2 compiled"


@our_files
def test_a_zipped_solver(install):
    (install.solver.parent / "__init__.py").write_text("")  # lazy_loader can't read from a zip
    archive = str(install.root / "zipped")
    zipped = shutil.make_archive(archive, "zip", install.path)
    assert install.run(PYTHONPATH=zipped) == "2 compiled"
    assert install.run(PYTHONPATH=zipped) == "2 loaded"
    install.step.write_text(STEP.replace("x + 1", "x + 2"))
    shutil.make_archive(archive, "zip", install.path)
    assert install.run(PYTHONPATH=zipped) == "3 compiled"


def test_without_the_compiler_only_kernels_are_refused(install):
    code = """
import numpy as np
import skspline
from skspline import bonds, statespace
from skspline.datasets import make_bonds

X, prices = make_bonds()
assert np.isfinite(skspline.FNZCurve().fit(X, prices).predict(X)).all()
y = np.sin(np.arange(20.0))
for use in (
    lambda: skspline.whittaker_smooth(y, 1.0),
    lambda: skspline.CubicSplineForecaster().fit(np.arange(20.0)[:, None], y),
):
    try:
        use()
    except RuntimeError as error:
        print(str(error).split()[0])
"""
    assert install.run(code, NUMBA_DISABLE_JIT="1").split() == ["NUMBA_DISABLE_JIT"] * 2


@our_files
def test_an_image_is_compiled_once_and_read_anywhere(install):
    """As in the manual's Dockerfile: in another place and processor, where nothing is writable."""
    folder = str(install.root / "image")
    image = {"NUMBA_CACHE_DIR": folder, "NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    output, progress = install.start(IMPORT + COMPILE, **image).communicate(timeout=300)
    assert f"cached under {folder}, for generic" in output
    assert "1/1" in progress
    elsewhere = "import llvmlite.binding\nllvmlite.binding.get_host_cpu_name = lambda: 'other'\n"
    moved = Install(install.root, "moved")
    assert moved.run(elsewhere + NOWHERE_TO_WRITE + IMPORT + CALL, **image) == "2 loaded"


def test_the_command_fails_if_the_chosen_folder_stays_empty(install):
    folder = str(install.step / "under a file")
    process = install.start(IMPORT + COMPILE, NUMBA_CACHE_DIR=folder)
    _, errors = process.communicate(timeout=300)
    assert process.returncode == 1
    assert f"error: NUMBA_CACHE_DIR is {folder}, where nothing can be written" in errors


def test_a_small_state_space_job_compiles_nothing(install):
    code = """
import numpy as np
from numba.core.event import install_recorder
from skspline import statespace

model = statespace.local_linear_trend(0.01, 1e-4, 1.0) + statespace.seasonal(12, 0.01)
with install_recorder("numba:compile") as recorder:
    model.smooth(np.sin(np.arange(60.0)))
print(len(recorder.buffer))
"""
    assert install.run(code) == "0"
