"""What a stream needs on Flink that Beam does not provide."""

import json
import urllib.request
from typing import Any

from apache_beam.options.pipeline_options import FlinkRunnerOptions, GoogleCloudOptions

from ...core.errors import HeliomaskError

DEFAULTS = (
    "--checkpointing_interval=30000",
    # A checkpoint queues behind the cameras, and catching up with an archive can take hours.
    "--checkpoint_timeout_millis=86400000",
    # Else a checkpoint can hold back a stage's output until its next input, and the stream stalls silently.
    "--finish_bundle_before_checkpointing",
    # A stage's output leaves when its bundle ends, which by default takes a second for each stage.
    "--max_bundle_time_mills=200",
)
_ENDED = ("FINISHED", "FAILED", "CANCELED")


def cancel(options: Any) -> None:
    """Cancel the job that has these pipeline options, through Flink's REST API.

    Beam's job server reports a job as cancelled when it has only stopped waiting for it.
    """
    name = options.view_as(GoogleCloudOptions).job_name
    master = options.view_as(FlinkRunnerOptions).flink_master
    advice = f"the job {name} may still be running: see `flink list`"
    if master.startswith("["):  # "[auto]" leaves the choice to the job server.
        raise HeliomaskError(f"{advice}. With --flink_master, this command can cancel it")
    jobs = (master if "://" in master else f"http://{master}").rstrip("/") + "/jobs"
    try:
        listed = _request(f"{jobs}/overview", "GET")["jobs"]
        own = [job["jid"] for job in listed if job["name"] == name and job["state"] not in _ENDED]
        if len(own) != 1:
            raise HeliomaskError(f"{advice} ({len(own)} jobs have that name now)")
        _request(f"{jobs}/{own[0]}?mode=cancel", "PATCH")
    except (OSError, ValueError, KeyError) as error:
        raise HeliomaskError(f"{advice} ({master}: {error})") from None


def _request(url: str, method: str) -> Any:
    with urllib.request.urlopen(urllib.request.Request(url, method=method), timeout=30) as reply:
        return json.load(reply)
