import subprocess
import sys

import numba

from heliomask.core.light import quick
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
            numba.njit(quick.clamp.py_func)(1.0, 0.0, 2.0)
        assert counts["compiling"] == 1


def test_a_kernel_is_compiled_again_only_if_one_that_it_calls_has_changed(tmp_path):
    header = "from heliomask.core.kernels import kernel\n"
    (tmp_path / "outer.py").write_text(f"{header}import inner\n@kernel\ndef twice(): return 2 * inner.some()")
    script = "from outer import twice; print(twice(), len(twice.stats.cache_hits))"
    outputs = []
    for number in 1, 1, 20:
        (tmp_path / "inner.py").write_text(f"{header}@kernel\ndef some(): return {number}")
        outputs.append(subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True))
    assert outputs == ["2 0\n", "2 1\n", "40 0\n"]
