import numba

from heliomask.core import kernels
from support.archives import counting


def test_other_peoples_numba_code_compiles_undisturbed_and_unannounced(monkeypatch):
    monkeypatch.setattr(kernels._announcer, "announced", False)
    namespace = {}
    exec("def double(x): return 2 * x", namespace)
    with counting() as counts:
        assert numba.njit(namespace["double"])(21) == 42
    assert not counts
