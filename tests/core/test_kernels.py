import subprocess
import sys

import numba
import pytest

from heliomask.core.numerics import fast_math
from support.archives import counting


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


def test_a_process_that_dies_while_storing_a_changed_kernel_leaves_no_old_code_in_use(tmp_path):
    kernel = "from heliomask.core.numerics.compiling import kernel\n@kernel\ndef some(): return {}"
    dying = "import os; some._cache._cache_file._save_data = lambda *_: os._exit(0); "
    outputs = []
    for number, deed in (1, ""), (20, dying), (20, ""):
        (tmp_path / "changing.py").write_text(kernel.format(number))
        script = f"from changing import some; {deed}print(some())"
        outputs.append(subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True))
    assert outputs == ["1\n", "", "20\n"]
