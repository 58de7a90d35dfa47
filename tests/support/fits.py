"""Sharing the results of fits between tests that are about what happens around a fit.

The solvers are functions of their arguments alone, and many tests give them the same small camera.
"""

import hashlib
import pickle
from contextlib import ExitStack, contextmanager
from unittest import mock

from heliomask.core.shadows import em, helio
from heliomask.core.stages.plan_views import learning, view_plan
from heliomask.core.stages.run_stereo import solving

SOLVERS = {
    learning: ("calibrate",),
    view_plan: ("lighting_of",),
    helio: ("fit",),
    em: ("fit",),
    solving: ("solve_lighting", "solve_pixels"),
}

_results = {}


def _once(solver):
    def solve(*arguments, **options):
        key = solver, hashlib.sha256(pickle.dumps((arguments, options))).digest()
        if key not in _results:
            _results[key] = pickle.dumps(solver(*arguments, **options))
        return pickle.loads(_results[key])

    return solve


@contextmanager
def sharing_fits():
    """Inside the block, a solver that has had the very same arguments gives a copy of what it gave then."""
    with ExitStack() as patches:
        for module, names in SOLVERS.items():
            for name in names:
                patches.enter_context(mock.patch.object(module, name, _once(getattr(module, name))))
        yield
