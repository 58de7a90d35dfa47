#!/usr/bin/env python3
"""Starts a Beam Python worker for a Flink task manager, with the packages that are already installed.

This is the command of Beam's PROCESS environment. Beam's own launcher exists only inside its container
images, and runs pip before each worker. This one downloads and installs nothing, so it ignores staged
files (`--requirements_file`, `--extra_package`, `--save_main_session`). It runs under the `python3` that
is first on the task manager's PATH.
"""

import argparse
import os
import signal
import threading
import time

# Before Beam imports NumPy. The workers fill the cores already, and idle BLAS threads would spin beside them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import grpc
from apache_beam.portability.api import beam_provision_api_pb2, beam_provision_api_pb2_grpc
from apache_beam.runners.worker import sdk_worker_main
from google.protobuf import json_format, text_format


def harness_environment(worker_id: str, provision_endpoint: str) -> dict[str, str]:
    """Asks the task manager for the job's settings, and returns them as Beam's worker expects them."""
    with grpc.insecure_channel(provision_endpoint) as channel:
        service = beam_provision_api_pb2_grpc.ProvisionServiceStub(channel)
        request = beam_provision_api_pb2.GetProvisionInfoRequest()
        info = service.GetProvisionInfo(request, metadata=[("worker_id", worker_id)], timeout=60).info
    return {
        "WORKER_ID": worker_id,
        "PIPELINE_OPTIONS": json_format.MessageToJson(info.pipeline_options),
        "RUNNER_CAPABILITIES": " ".join(info.runner_capabilities),
        "CONTROL_API_SERVICE_DESCRIPTOR": text_format.MessageToString(info.control_endpoint),
        "LOGGING_API_SERVICE_DESCRIPTOR": text_format.MessageToString(info.logging_endpoint),
    }


def exit_with(parent: int) -> None:
    """Ends this process once its task manager is gone, since Flink gives its work to another worker."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os.kill(os.getpid(), signal.SIGTERM)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--id", required=True)
    parser.add_argument("--provision_endpoint", required=True)
    arguments, _ = parser.parse_known_args()
    threading.Thread(target=exit_with, args=(os.getppid(),), daemon=True).start()
    os.environ.update(harness_environment(arguments.id, arguments.provision_endpoint))
    sdk_worker_main.main([])


if __name__ == "__main__":
    main()
