"""Creates or replaces a Cloud Scheduler job that launches the Flex Template every night.

The request is the same each night: the job itself works out what is new. Needs google-cloud-scheduler.
"""

import argparse
import json
from collections.abc import Sequence

from google.api_core.exceptions import AlreadyExists
from google.cloud import scheduler_v1


def parse(flags: Sequence[str] | None = None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    for name in (
        "project",
        "region",
        "template",
        "image",
        "service-account",
        "archive",
        "out",
        "temp-location",
    ):
        parser.add_argument(f"--{name}", required=True)
    parser.add_argument("--name", default="heliomask-nightly", help="default: %(default)s")
    parser.add_argument("--schedule", default="0 2 * * *", help="as in cron, in UTC (default: %(default)s)")
    parser.add_argument("--max-workers", type=int, default=20, help="default: %(default)s")
    parser.add_argument("--dry-run", action="store_true", help="print the job, and create nothing")
    parser.add_argument("more", nargs="*", metavar="NAME=VALUE", help="other parameters in metadata.json")
    args = parser.parse_args(flags)
    if not all("=" in parameter for parameter in args.more):
        parser.error("write each parameter as NAME=VALUE")
    return args


def scheduler_job(args: argparse.Namespace) -> scheduler_v1.Job:
    place = f"projects/{args.project}/locations/{args.region}"
    parameters = {"archive": args.archive, "out": args.out, "sdk_container_image": args.image}
    launch = {
        # Dataflow refuses a name that is in use, so a night is passed over while the last still runs.
        "jobName": args.name,
        "containerSpecGcsPath": args.template,
        "parameters": parameters | dict(parameter.split("=", 1) for parameter in args.more),
        "environment": {
            "serviceAccountEmail": args.service_account,
            "tempLocation": args.temp_location,
            # Without this, Dataflow makes a bucket of its own, which the account may have no right to do.
            "stagingLocation": f"{args.temp_location.rstrip('/')}/staging",
            "maxWorkers": args.max_workers,
        },
    }
    return scheduler_v1.Job(
        name=f"{place}/jobs/{args.name}",
        schedule=args.schedule,
        time_zone="Etc/UTC",
        retry_config={"retry_count": 3, "min_backoff_duration": {"seconds": 300}},
        http_target={
            "uri": f"https://dataflow.googleapis.com/v1b3/{place}/flexTemplates:launch",
            "http_method": "POST",
            "headers": {"Content-Type": "application/json"},
            "body": json.dumps({"launchParameter": launch}).encode(),
            "oauth_token": {"service_account_email": args.service_account},
        },
    )


def main() -> None:
    args = parse()
    job = scheduler_job(args)
    if not args.dry_run:
        client = scheduler_v1.CloudSchedulerClient()
        try:
            job = client.create_job(parent=job.name.rpartition("/jobs/")[0], job=job)
        except AlreadyExists:
            job = client.update_job(job=job)
    print(job)


if __name__ == "__main__":
    main()
