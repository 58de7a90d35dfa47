import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from heliomask.core.numerics import fast_math
from support.archives import counting, lapse, masks, update

pytestmark = pytest.mark.slow


def test_other_peoples_numba_code_compiles_undisturbed_and_unannounced():
    namespace = {}
    exec("def double(x): return 2 * x", namespace)
    with counting() as counts:
        assert numba.njit(namespace["double"])(21) == 42
    assert not counts


def test_a_listener_hears_of_compiling_even_if_other_kernels_were_compiled_before_it_came():
    for _ in range(2):
        with counting() as counts:
            numba.njit(fast_math.clamp.py_func)(1.0, 0.0, 2.0)
        assert counts["compiling"] == 1


@pytest.mark.parametrize(
    ("taken", "use", "definition"),
    [
        ("import inner", "inner.some()", "@kernel\ndef some(): return {}"),
        ("from inner import some", "some()", "SOME = {}\n@inlined\ndef some(): return SOME"),
        ("from inner import SOME", "SOME", "SOME = {}"),
        ("import inner", "inner.SOME[0]", "import numpy\nSOME = numpy.array([{}])"),
    ],
)
def test_a_kernel_is_compiled_again_only_if_something_that_it_uses_has_changed(
    tmp_path, taken, use, definition
):
    header = "from heliomask.core.numerics.compiling import inlined, kernel\n"
    (tmp_path / "outer.py").write_text(f"{header}{taken}\n@kernel\ndef twice(): return 2 * {use}")
    script = "from outer import twice; print(twice(), len(twice.stats.cache_hits))"
    outputs = []
    for number, unused in (1, 0), (1, 10), (20, 10):
        (tmp_path / "inner.py").write_text(f"{header}UNUSED = {unused}\n{definition.format(number)}")
        outputs.append(subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True))
    assert outputs == ["2 0\n", "2 1\n", "40 0\n"]


KERNEL = "from heliomask.core.numerics.compiling import kernel\n@kernel\ndef some(): return 20"
USE = "from cached import some; print(some(), len(some.stats.cache_hits))"


def output_of(script, folder):
    return subprocess.check_output([sys.executable, "-c", script], cwd=folder, text=True)


def test_a_damaged_entry_is_compiled_again_and_mended(tmp_path):
    (tmp_path / "cached.py").write_text(KERNEL)
    script = """
import importlib, pathlib, cached

cached.some()
[entry] = pathlib.Path().rglob("*.nbc")
whole = entry.read_bytes()
middle = len(whole) // 2
for damaged in b"", whole[:middle], bytes(len(whole)), whole[:middle] + bytes(64) + whole[middle + 64 :]:
    entry.write_bytes(damaged)
    for _ in range(2):
        some = importlib.reload(cached).some
        print(some(), len(some.stats.cache_hits))
"""
    assert output_of(script, tmp_path) == "20 0\n20 1\n" * 4


def test_a_cache_with_no_room_costs_only_time(tmp_path):
    (tmp_path / "cached.py").write_text(KERNEL)
    no_room = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)); "
    assert output_of(no_room + USE, tmp_path) == "20 0\n"
    assert not list(tmp_path.rglob("cached.some*"))


def test_a_small_run_works_without_compiling(tmp_path):
    archive = lapse(11, size=(18, 24), sky=False).write(tmp_path / "archive")
    command = [
        sys.executable,
        "-m",
        "heliomask.pipeline",
        "run",
        archive,
        tmp_path / "plain",
        "--method=helio",
    ]
    subprocess.run(command, check=True, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    update(archive, tmp_path / "compiled")
    assert np.mean(masks(tmp_path / "plain") == masks(tmp_path / "compiled")) > 0.95
