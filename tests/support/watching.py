"""`heliomask watch` as a process of its own."""

import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from heliomask.core import storage
from heliomask.core.results.store import CameraStore
from support.flink import wait_for


def labelled(out, camera="1"):
    """The number of frames that have a mask."""
    manifest, _ = CameraStore.at(out, camera).head()
    return manifest.frames.labelled if manifest else 0


def versions(folder):
    """Every file below a folder, with its version."""
    return {entry.path: entry.version for entry in storage.walk(str(folder))}


@dataclass(frozen=True)
class Watcher:
    process: subprocess.Popen
    log: Path

    def until(self, condition, what):
        """Waits for `condition()`, and fails with the command's output if it ends or takes too long."""

        def holds():
            assert self.process.poll() is None, f"It ended before {what}:\n{self.log.read_text()}"
            return condition()

        try:
            return wait_for(holds, what)
        except TimeoutError as error:
            raise TimeoutError(f"{error}:\n{self.log.read_text()}") from None

    def until_printed(self, text):
        self.until(lambda: text in self.log.read_text(), repr(text))

    def stop(self, signal):
        """The exit status after a signal."""
        self.process.send_signal(signal)
        return self.process.wait(120)


@contextmanager
def watching(log, *arguments):
    """Runs the command, with all that it prints going to the file `log`."""
    command = [sys.executable, "-m", "heliomask.pipeline", "watch", *map(str, arguments)]
    with log.open("w") as file, subprocess.Popen(command, stdout=file, stderr=file) as process:
        try:
            yield Watcher(process, log)
        finally:
            process.kill()
