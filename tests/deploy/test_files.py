"""Each deployment file, through its format's own validator."""

import re
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

from heliomask.pipeline.cli import make_parser
from support.flink import CHECKOUT

DEPLOY = CHECKOUT / "deploy"
TOOLS = Path(sys.executable).parent


def findings(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def test_the_dockerfile_passes_hadolint():
    assert findings(TOOLS / "hadolint", DEPLOY / "Dockerfile") == (0, "")


def test_the_image_has_the_tested_beam_and_the_files_that_it_names():
    text = (DEPLOY / "Dockerfile").read_text()
    assert re.findall(r"ARG BEAM_VERSION=(.+)", text) == [version("apache-beam")]
    named = set(re.findall(r"deploy/[\w/.]+", text))
    assert "deploy/dataflow/launch.py" in named
    assert [name for name in named if not (CHECKOUT / name).is_file()] == []


def test_the_scripts_pass_shellcheck():
    assert findings(TOOLS / "shellcheck", *DEPLOY.rglob("*.sh"), *CHECKOUT.glob(".ci/*")) == (0, "")


def test_the_manifest_fits_kubernetes_schemas():
    resources = list(yaml.safe_load_all((DEPLOY / "flink" / "kubernetes.yaml").read_text()))
    # A default cluster cannot give a volume that several nodes write, so the pods would never start.
    assert "persistentVolumeClaim" not in str(resources)
    for resource in [*resources, yaml.safe_load((DEPLOY / "flink" / "checkpoints.yaml").read_text())]:
        kubernetes_validate.validate(resource, "1.33", strict=True)
    resources[-1]["spec"]["replica"] = 1
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(resources[-1], "1.33", strict=True)


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")
def test_the_units_pass_systemd_analyze(tmp_path):
    for unit in (DEPLOY / "systemd").glob("heliomask-*"):
        (tmp_path / unit.name).write_text(unit.read_text().replace("/opt/heliomask/.venv/bin", str(TOOLS)))
    assert findings("systemd-analyze", "verify", *tmp_path.iterdir()) == (0, "")


@pytest.mark.parametrize("name", ["nightly", "watch"])
def test_a_service_calls_a_command_that_exists(name):
    [line] = re.findall(r"ExecStart=\S+ (.+)", (DEPLOY / "systemd" / f"heliomask-{name}.service").read_text())
    variables = dict(re.findall(r"^(\w+)=(.*)", (DEPLOY / "systemd" / "heliomask.env").read_text(), re.M))
    args = make_parser().parse_args(re.sub(r"\$\{?(\w+)}?", lambda used: variables[used[1]], line).split())
    assert (args.archive, args.out) == (variables["ARCHIVE"], variables["OUT"])
