"""The Flex Template's entry point: turns the launcher's --name=value flags into a `heliomask` command.

metadata.json describes the parameters. Any other flag is Beam's, and is passed on.
"""

import argparse
import json
import sys
from collections.abc import Sequence
from pathlib import Path

from heliomask.pipeline import cli

SWITCHES = ("stereo", "refit", "force")
LISTS = ("camera", "include")


def command_line(flags: Sequence[str]) -> list[str]:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    for parameter in json.loads(Path(__file__).with_name("metadata.json").read_text())["parameters"]:
        parser.add_argument(f"--{parameter['name']}", required=not parameter.get("isOptional"))
    known, beam_flags = parser.parse_known_args(flags)
    # The console sends a field that was left blank as an empty value.
    given = {name: value for name, value in vars(known).items() if value}
    words = [given.pop("command", "run"), given.pop("archive", ""), given.pop("out", "")]
    words += [f"--sdk_container_image={given.pop('sdk_container_image', '')}", "--sdk_location=container"]
    words += [f"--{name}={item}" for name in LISTS for item in given.pop(name, "").split(",") if item]
    words += [f"--{name}" for name in SWITCHES if given.pop(name, "false") == "true"]
    words += [f"--{name.replace('_', '-')}={value}" for name, value in given.items()]
    return words + beam_flags


if __name__ == "__main__":
    sys.exit(cli.main(command_line(sys.argv[1:])))
