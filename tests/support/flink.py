"""A real standalone Flink cluster on loopback, with Beam's job server in front of it.

Run deploy/flink/install.sh first. Each task manager starts its own Python workers, through
deploy/flink/worker.py.
"""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
INSTALLATION = CHECKOUT / ".cache" / "flink"
HOST = "127.0.0.1"
TASK_MANAGERS = 2
ENDED = {"FINISHED", "FAILED", "CANCELED"}

# Runs a command, and kills its process group when standard input closes. So the cluster ends even if
# the test process is killed.
TETHER = ["sh", "-c", 'exec 3<&0; (read _ <&3; kill -9 0) & exec "$@"', "sh"]

JVM_FLAGS = [
    # These JVMs live for a minute or two, so starting quickly matters more than peak speed.
    "-XX:TieredStopAtLevel=1",
    "-XX:+UseSerialGC",
    "-XX:-UsePerfData",
    "-Xms128m",
    "-Xmx768m",
    "-Djava.net.preferIPv4Stack=true",
    *(
        f"--add-opens=java.base/{package}=ALL-UNNAMED"
        for package in ("java.lang", "java.io", "java.net", "java.nio", "java.util", "sun.nio.ch")
    ),
]

SETTINGS = {
    "jobmanager.rpc.address": HOST,
    "jobmanager.bind-host": HOST,
    "rest.address": HOST,
    "rest.bind-address": HOST,
    "taskmanager.host": HOST,
    "taskmanager.bind-host": HOST,
    # A job of parallelism 2 uses both task managers, and still fits on one when the other dies.
    "taskmanager.numberOfTaskSlots": 2,
    "taskmanager.load-balance.mode": "SLOTS",
    # Flink's start scripts would derive these, at the cost of one more JVM start for each process.
    "taskmanager.cpu.cores": 1,
    "taskmanager.memory.framework.heap.size": "128m",
    "taskmanager.memory.framework.off-heap.size": "128m",
    "taskmanager.memory.task.heap.size": "640m",
    "taskmanager.memory.task.off-heap.size": "256m",
    "taskmanager.memory.managed.size": "256m",
    "taskmanager.memory.network.min": "64m",
    "taskmanager.memory.network.max": "64m",
    "taskmanager.memory.jvm-metaspace.size": "256m",
    "taskmanager.memory.jvm-overhead.min": "192m",
    "taskmanager.memory.jvm-overhead.max": "192m",
    # By default each shuffle reserves 512 of the 2,048 buffers, and a graph with a few of them fails.
    "taskmanager.network.sort-shuffle.min-buffers": 16,
    # A task manager that is up before the job manager would otherwise wait ten seconds to try again.
    "cluster.registration.error-delay": 200,
    # Two refused heartbeats reveal a killed process. The time-out is left long enough for a busy machine.
    "heartbeat.interval": 500,
    "heartbeat.rpc-failure-threshold": 2,
    "heartbeat.timeout": 20_000,
    "restart-strategy.type": "fixed-delay",
    "restart-strategy.fixed-delay.attempts": 3,
    # Longer than --environment_cache_millis, for which Beam keeps even a dead worker.
    "restart-strategy.fixed-delay.delay": "7s",
    "slot.request.timeout": 60_000,
    # Otherwise the REST API answers from a cache that is up to three seconds old.
    "web.refresh-interval": 100,
}


def wait_for(condition, what, timeout=120):
    """Polls until `condition()` is true, and returns its value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {timeout} s for {what}")
        time.sleep(0.1)
    return value


def python_path(folder):
    """PYTHONPATH with one folder more."""
    return os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))


def _free_ports(count):
    with contextlib.ExitStack() as held:
        return [held.enter_context(socket.create_server((HOST, 0))).getsockname()[1] for _ in range(count)]


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def _kill_group(process):
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.communicate()


class FlinkCluster:
    """One job manager, two task managers and a job server, which run while the `with` block does.

    Logs, checkpoints and temporary files go to `folder`. Workers can import `support`.
    """

    settings = SETTINGS

    def __init__(self, folder):
        self.folder = Path(folder).resolve()
        self.processes = {}
        self._rpc_port, self._rest_port, self._job_port = _free_ports(3)

    def __enter__(self):
        if not (INSTALLATION / "installed").exists():
            raise FileNotFoundError(f"No Flink in {INSTALLATION}: run deploy/flink/install.sh")
        try:
            self._start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        while self.processes:
            _kill_group(self.processes.popitem()[1])

    def beam_flags(self, *, environment=None):
        """Beam options that submit to this cluster. `environment` adds variables to the workers' own."""
        worker = {"command": str(CHECKOUT / "deploy" / "flink" / "worker.py"), "env": environment or {}}
        return [
            "--runner=PortableRunner",
            f"--job_endpoint={HOST}:{self._job_port}",
            f"--flink_master={HOST}:{self._rest_port}",
            "--environment_type=PROCESS",
            f"--environment_config={json.dumps(worker)}",
            "--sdk_location=container",
            f"--parallelism={TASK_MANAGERS}",
            # Keeps workers between stages, and spares the job the wait for them to stop.
            "--environment_cache_millis=5000",
        ]

    def rest(self, path, method="GET"):
        """Calls Flink's REST API, as in `rest("jobs/overview")`."""
        request = urllib.request.Request(f"http://{HOST}:{self._rest_port}/{path}", method=method)
        without_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with without_proxy.open(request, timeout=30) as response:
            return json.load(response)

    def running_jobs(self):
        """Flink's ids of the jobs that have not ended, including any that are starting or restarting."""
        return [job["id"] for job in self.rest("jobs")["jobs"] if job["status"] not in ENDED]

    def cancel(self, job):
        """Cancels a job and waits until it has ended."""
        self.rest(f"jobs/{job}?mode=cancel", "PATCH")
        wait_for(lambda: job not in self.running_jobs(), f"job {job} to end")

    def kill_task_manager(self, index):
        """Kills task manager 0 or 1 and its workers with SIGKILL, as if their machine were lost."""
        _kill_group(self.processes.pop(f"taskmanager-{index}"))

    def restart_task_managers(self):
        """Starts each task manager that is not running, and waits until all have registered."""
        for index in range(TASK_MANAGERS):
            name = f"taskmanager-{index}"
            if name not in self.processes:
                self._launch(
                    name,
                    "org.apache.flink.runtime.taskexecutor.TaskManagerRunner",
                    f"--configDir={self.folder}",
                    # A new id each time, to tell it from a predecessor that Flink still lists.
                    f"-Dtaskmanager.resource-id={name}-{time.monotonic_ns()}",
                )
        self._wait_for_start(self._all_registered, "the task managers")

    def _start(self):
        (self.folder / "tmp").mkdir(parents=True, exist_ok=True)
        settings = self.settings | {
            "jobmanager.rpc.port": self._rpc_port,
            "rest.port": self._rest_port,
            "state.checkpoints.dir": (self.folder / "checkpoints").as_uri(),
        }
        (self.folder / "config.yaml").write_text("".join(f"{k}: {v}\n" for k, v in settings.items()))
        self._launch(
            "jobmanager",
            "org.apache.flink.runtime.entrypoint.StandaloneSessionClusterEntrypoint",
            f"--configDir={self.folder}",
        )
        self._launch(
            "jobserver",
            "org.apache.beam.runners.flink.FlinkJobServerDriver",
            f"--flink-master={HOST}:{self._rest_port}",
            f"--flink-conf-dir={self.folder}",
            f"--artifacts-dir={self.folder / 'artifacts'}",
            f"--job-host={HOST}",
            f"--job-port={self._job_port}",
            "--artifact-port=0",
            "--expansion-port=0",
        )
        self.restart_task_managers()
        self._wait_for_start(lambda: _listens(self._job_port), "the job server")

    def _command(self, name, main_class, arguments):
        # With Beam on every class path, its classes load once for all jobs.
        class_path = os.pathsep.join(str(INSTALLATION / part) for part in ("patches", "dist/lib/*", "beam/*"))
        return [
            "java",
            *JVM_FLAGS,
            f"-Djava.io.tmpdir={self.folder / 'tmp'}",
            f"-Dlog4j.configurationFile={CHECKOUT / 'deploy' / 'flink' / 'log4j.properties'}",
            *("-cp", class_path, main_class, *arguments),
        ]

    def _launch(self, name, main_class, *arguments):
        environment = os.environ | {
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
            "PYTHONPATH": python_path(CHECKOUT / "tests"),
            # Google's libraries, in Java as in Python, would otherwise probe the metadata server.
            "NO_GCE_CHECK": "true",
        }
        with (self.folder / f"{name}.log").open("ab") as log:
            self.processes[name] = subprocess.Popen(
                [*TETHER, *self._command(name, main_class, arguments)],
                env=environment,
                cwd=self.folder,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                process_group=0,
            )

    def _all_registered(self):
        try:
            registered = {manager["id"] for manager in self.rest("taskmanagers")["taskmanagers"]}
        except OSError:  # The job manager first refuses connections, then answers 503 until it leads.
            return False
        launched = [process for name, process in self.processes.items() if name.startswith("taskmanager")]
        return all(process.args[-1].partition("=")[2] in registered for process in launched)

    def _wait_for_start(self, started, what):
        def started_with_all_alive():
            for name, process in self.processes.items():
                if process.poll() is not None:
                    log = self.folder / f"{name}.log"
                    raise RuntimeError(f"{name} exited. {log} ends:\n{log.read_text()[-3000:]}")
            return started()

        wait_for(started_with_all_alive, f"{what} to start (logs are in {self.folder})")
