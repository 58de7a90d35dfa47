"""The direction of imports, and what must not be imported at all."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest

from support.archives import lapse, update
from support.shared import ROOT

FORBIDDEN = {
    "core": ("apache_beam", "heliomask.transforms", "heliomask.pipeline"),
    "transforms": ("heliomask.pipeline",),
}


def imports(path):
    package = ".".join(["heliomask", *path.relative_to(ROOT).parent.parts])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)


def loaded_by(code):
    script = f"import sys\ntry:\n    {code}\nfinally:\n    print('LOADED', *sys.modules)"
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    return set(output.partition("LOADED")[2].split())


@pytest.mark.parametrize("layer", FORBIDDEN)
def test_imports_run_one_way(layer):
    found = {(path.name, name) for path in (ROOT / layer).rglob("*.py") for name in imports(path)}
    assert any(name.startswith("heliomask.core") for _, name in found)
    assert not {(file, name) for file, name in found if name.startswith(FORBIDDEN[layer])}


def test_the_parts_of_core_import_each_other_one_way():
    parts = {path.stem: list(path.rglob("*.py")) or [path] for path in (ROOT / "core").glob("[a-z]*")}
    uses = {
        part: {
            name.split(".")[2]
            for path in paths
            if path.suffix == ".py"
            for name in imports(path)
            if name.startswith("heliomask.core.")
        }
        - {part}
        for part, paths in parts.items()
    }
    assert "light" in uses["shadows"] and "exports" not in uses["exposure"] | uses["evaluation"]
    TopologicalSorter(uses).prepare()  # It raises an error that names any cycle.


def test_one_module_touches_pysolar():
    sources = (path for layer in ("core", "transforms", "pipeline") for path in (ROOT / layer).rglob("*.py"))
    assert [path.name for path in sources if any("pysolar" in name for name in imports(path))] == ["sun.py"]


@pytest.mark.parametrize("command", [[], ["run"]])
def test_help_imports_nothing_heavy(command):
    modules = loaded_by(f"from heliomask.pipeline.cli import main; main({[*command, '--help']})")
    assert "heliomask.pipeline.commands.run" in modules
    assert not modules & {"apache_beam", "numba", "numpy", "cv2", "xarray"}


def test_opening_a_result_imports_neither_beam_nor_numba(tmp_path):
    update(lapse(16).write(tmp_path / "archive"), tmp_path / "out")
    modules = loaded_by(
        f"from heliomask.core import open_result; open_result({str(tmp_path / 'out')!r}, 1).load()"
    )
    assert "xarray" in modules and not modules & {"apache_beam", "numba"}


def test_using_a_result_leaves_opencv_its_threads():
    use = (
        "core.open_result(sys.argv[1], 1).load(); core.sun_exposure, core.predict_mask, core.estimate_shadows"
    )
    start = "import sys, cv2; cv2.setNumThreads(3); from heliomask import core"
    script = f"{start}; {use}; print(cv2.getNumThreads())"
    fixture = ROOT / "tests/fixtures/format-3"
    assert subprocess.check_output([sys.executable, "-c", script, fixture], text=True) == "3\n"
