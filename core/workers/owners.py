"""Which process took a lease, so that another on the same machine can tell whether it is over."""

import multiprocessing
import os
import socket
from pathlib import Path


def this_command() -> bytes:
    """Names the process that runs a local pipeline, even from one of its workers. Empty without /proc."""
    pid = (multiprocessing.parent_process() or multiprocessing.current_process()).pid or 0
    try:
        return " ".join([*_machine(), str(pid), _start(pid)]).encode()
    except OSError:
        return b""


def has_died(owner: bytes) -> bool:
    """False if that cannot be known, as for another machine's or another container's process."""
    try:
        (host, boot, space, pid, start), ours = owner.decode().split(), _machine()
    except (ValueError, OSError):
        return False
    if (host, boot, space) != ours:
        return host == ours[0] and boot != ours[1]  # The machine has been restarted since.
    try:
        return _start(int(pid)) != start
    except (FileNotFoundError, ProcessLookupError):
        return True


def _machine() -> tuple[str, str, str]:
    boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return socket.gethostname(), boot, os.readlink("/proc/self/ns/pid")


def _start(pid: int) -> str:
    """When a process started, which tells it from a later one with its number. A zombie has ended."""
    state, *fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return "ended" if state == "Z" else fields[18]
