import os

import pytest

from heliomask.core.threads import machine_cores

V1 = "cpu,cpuacct/docker/abc/cpu.cfs"


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "200000 100000"}, 2),
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "1000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "9900000 100000"}, 64),
        ("0::/a.slice/b.service", {"a.slice/cpu.max": "3 1", "a.slice/b.service/cpu.max": "max 1"}, 3),
        ("4:cpu,cpuacct:/docker/abc\n0::/", {f"{V1}_quota_us": "400000", f"{V1}_period_us": "100000"}, 4),
        ("4:cpu,cpuacct:/docker/abc", {f"{V1}_quota_us": "-1", f"{V1}_period_us": "100000"}, 64),
        (None, {}, 64),
    ],
)
def test_cores_are_counted_within_the_containers_limit(tmp_path, monkeypatch, groups, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert machine_cores(tmp_path) == cores
