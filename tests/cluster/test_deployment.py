import pytest
import yaml

from heliomask.pipeline.cli import main
from support.archives import summary
from support.flink import CHECKOUT, HOST, SETTINGS, FlinkCluster

pytestmark = pytest.mark.cluster

FLINK = CHECKOUT / "deploy" / "flink"
[FILES] = (
    item["data"] for item in yaml.safe_load_all((FLINK / "kubernetes.yaml").read_text()) if "data" in item
)


class DeployedCluster(FlinkCluster):
    """Started by the image's entry point with the manifest's settings, but on loopback."""

    settings = (
        yaml.safe_load(FILES["config.yaml"])
        | {key: value for key, value in SETTINGS.items() if value == HOST}
        | {"blob.server.port": 0, "cluster.registration.error-delay": 200}
    )

    def _command(self, name, main_class, arguments):
        (self.folder / "log4j-console.properties").write_text(FILES["log4j-console.properties"])
        variables = [f"FLINK_{kind}_DIR={self.folder}" for kind in ("CONF", "LOG")]
        quick = f"JAVA_TOOL_OPTIONS=-XX:TieredStopAtLevel=1 -Djava.io.tmpdir={self.folder / 'tmp'}"
        own = [argument for argument in arguments if not argument.startswith(("--configDir", "--flink-conf"))]
        return ["env", *variables, quick, str(FLINK / "start.sh"), name.partition("-")[0], *own]


def test_the_start_script_and_the_manifests_settings_run_a_job(local_run, tmp_path):
    with DeployedCluster(tmp_path / "flink") as flink:
        arguments = [str(local_run / "archive"), str(tmp_path / "out"), "--stereo", *flink.beam_flags()]
        assert main(["run", *arguments]) == 0
    assert summary(tmp_path / "out")["cameras"] == summary(local_run / "out")["cameras"]
