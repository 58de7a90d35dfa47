"""The Flex Template, as far as it goes without Google Cloud: no job is ever submitted."""

import re
import runpy
import socket

import google.auth
import pytest
from apache_beam.portability.api import beam_runner_api_pb2
from google.cloud import dataflow_v1beta3 as dataflow

from heliomask.core import storage
from heliomask.core.settings import METHODS
from heliomask.pipeline.cli import main, make_parser
from heliomask.pipeline.commands.arguments import Source
from support import gcs, pubsub
from support.archives import lapse
from support.flink import CHECKOUT

FOLDER = CHECKOUT / "deploy" / "dataflow"
METADATA = dataflow.TemplateMetadata.from_json((FOLDER / "metadata.json").read_text())
PARAMETERS = {parameter.name: parameter for parameter in METADATA.parameters}
IMAGE = "registry.example/heliomask:1"
REQUIRED = {"archive": "gs://bucket/archive", "out": "gs://bucket/out", "sdk_container_image": IMAGE}


def command_line(parameters, *beam_flags):
    """What the entry point makes of template parameters, once Dataflow has checked them."""
    for name, value in parameters.items():
        assert all(re.fullmatch(pattern, value) for pattern in PARAMETERS[name].regexes), name
    flags = [f"--{name}={value}" for name, value in parameters.items()]
    return runpy.run_path(str(FOLDER / "launch.py"))["command_line"]([*flags, *beam_flags])


def test_every_parameter_reaches_its_flag():
    shared = REQUIRED | {"cameras": "gs://bucket/t.csv", "camera": "1,2", "lat": "-33.8", "lon": "151"}
    shared |= {"timezone": "-03:00", "time_pattern": "%Y%m%d %H%M", "since": "2013-01-01"}
    shared |= {"until": "2014-01-01", "method": "em", "max_size": "640", "include": "*.c1.*"}
    shared |= {"year": "2013", "time_from": "caption", "start": "2013-01-01T06:00", "every": "10min"}
    batch = shared | {"stereo": "true", "refit": "false", "force": "true"}
    stream = shared | {"command": "watch", "interval": "2.5", "subscription": pubsub.Subscription.name}
    assert (batch | stream).keys() == PARAMETERS.keys()
    (run, rest), (watch, same) = (make_parser().parse_known_args(command_line(p)) for p in (batch, stream))
    assert rest == same == [f"--sdk_container_image={IMAGE}", "--sdk_location=container"]
    assert (run.stereo, run.refit, run.camera, run.lat, run.max_size) == (True, False, ["1", "2"], -33.8, 640)
    assert (watch.interval, watch.timezone, watch.out) == (2.5, "-03:00", "gs://bucket/out")
    assert PARAMETERS["method"].regexes == [f"^({'|'.join(METHODS)})$"]


@pytest.mark.parametrize(
    ("parameters", "kind", "last_step"),
    [
        ({"stereo": "true"}, "JOB_TYPE_BATCH", "Conclude"),
        (
            {"command": "watch", "subscription": pubsub.Subscription.name},
            "JOB_TYPE_STREAMING",
            "Report/summary",
        ),
    ],
)
def test_the_job_translates_and_stages(tmp_path, monkeypatch, parameters, kind, last_step):
    monkeypatch.setattr(google.auth, "default", lambda *_, **__: pytest.fail("credentials were looked up"))
    monkeypatch.setattr(Source, "find", lambda _: pytest.fail("the launcher looked for every camera"))
    with gcs.emulator() as bucket, socket.create_server(("127.0.0.1", 0)) as service:
        gcs.upload(lapse().write(tmp_path, part=slice(1)), REQUIRED["archive"])
        from_launcher = [
            *("--runner=DataflowRunner", "--project=project", "--region=europe-west6", "--job_name=nightly"),
            *(f"--{name}_location={bucket}/{name}" for name in ("temp", "staging")),
            f"--template_location={bucket}/launch/job_object",
        ]
        # Unless the endpoint is spelt "localhost", Beam looks for credentials in spite of --no_auth.
        offline = ["--no_auth", f"--dataflow_endpoint=http://localhost:{service.getsockname()[1]}"]
        assert main(command_line(REQUIRED | parameters, *from_launcher, *offline)) == 0

        service.setblocking(False)
        with pytest.raises(BlockingIOError):
            service.accept()
        job = dataflow.Job.from_json(storage.read(f"{bucket}/launch/job_object"))
        [staged] = (entry.path for entry in storage.walk(f"{bucket}/staging") if entry.path.endswith(".pb"))
        graph = beam_runner_api_pb2.Pipeline.FromString(storage.read(staged)).components
        assert not storage.exists(REQUIRED["out"])
    assert job.type_.name == kind
    plugins = job.environment.sdk_pipeline_options["options"]["beam_plugins"]
    assert "heliomask.core.workers.sigterm" in plugins
    [pool] = job.environment.worker_pools
    assert {image.container_image for image in pool.sdk_harness_container_images} == {IMAGE}
    assert last_step in {transform.unique_name for transform in graph.transforms.values()}


def test_the_schedule_posts_a_launch_request_that_the_template_takes():
    nightly = runpy.run_path(str(FOLDER / "nightly.py"))
    flags = (
        f"--project p --region r --template gs://bucket/template.json --image {IMAGE}"
        " --service-account a@example.org"
        " --archive gs://bucket/archive --out gs://bucket/out --temp-location gs://bucket/temp stereo=true"
    )
    target = nightly["scheduler_job"](nightly["parse"](flags.split())).http_target
    request = dataflow.LaunchFlexTemplateRequest.from_json(target.body)
    assert request.launch_parameter.container_spec_gcs_path == "gs://bucket/template.json"
    assert request.launch_parameter.environment.staging_location == "gs://bucket/temp/staging"
    args, _ = make_parser().parse_known_args(command_line(dict(request.launch_parameter.parameters)))
    assert (args.archive, args.stereo) == ("gs://bucket/archive", True)

    transport = dataflow.FlexTemplatesServiceClient.get_transport_class("rest")
    routes = transport._BaseLaunchFlexTemplate._get_http_options()
    path = target.uri.removeprefix(f"https://{transport.DEFAULT_HOST}")
    assert (target.http_method.name.lower(), path) in [
        (route["method"], route["uri"].format(project_id="p", location="r")) for route in routes
    ]
