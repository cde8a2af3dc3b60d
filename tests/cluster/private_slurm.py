"""A Slurm of two nodes, in namespaces that nothing outside can reach and that end with the test."""

import os
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

TOOLS = ("slurmctld", "slurmd", "sbatch", "munged", "mungekey", "ip", "unshare", "nsenter", "script")
UNSHARE = ("unshare", "--net", "--uts", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc")
SEARCH_PATH = os.environ["PATH"] + ":/usr/sbin:/sbin"
PATIENCE = 400
ENDED = {"COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "NODE_FAIL"}


def obstacle() -> str | None:
    """Why no private Slurm can start here."""
    if os.geteuid() != 0:
        return "a private Slurm needs root"
    if missing := [tool for tool in TOOLS if not shutil.which(tool, path=SEARCH_PATH)]:
        return f"not installed: {', '.join(missing)}"
    probe = "ip link add switch type bridge && ip link add near type veth peer name far"
    done = subprocess.run([*UNSHARE, "sh", "-c", probe], env={"PATH": SEARCH_PATH}, capture_output=True)
    return f"no private network can be made: {done.stderr.decode()}" if done.returncode else None


class Slurm:
    def __init__(self, state: Path, holder: int, environment: Mapping[str, str]) -> None:
        self.state = state
        self.holder = holder
        self.environment = environment

    def run(self, *command: object, cwd: Path | None = None) -> str:
        """Runs a command on the login node."""
        enter = ("nsenter", f"--target={self.holder}", "--net", "--uts", "--mount")
        processes = f"--pid=/proc/{self.holder}/ns/pid_for_children"
        done = subprocess.run(
            [*enter, processes, "env", f"--chdir={cwd or self.state}", *map(str, command)],
            env=self.environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )
        assert done.returncode == 0, done.stderr + self.logs()
        return done.stdout

    def logs(self) -> str:
        return "".join(f"\n{log.name}:\n{log.read_text()[-3000:]}" for log in self.state.glob("*.log"))

    def job(self, job: str) -> dict[str, str]:
        return dict(re.findall(r"(\w+)=(\S*)", self.run("scontrol", "show", "job", job)))

    def wait_until(self, condition: Callable[[], object]) -> None:
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, self.run("squeue", "--long") + self.logs()
            time.sleep(0.2)

    def finish(self, job: str) -> dict[str, str]:
        """Waits for a job to end, and spares it the two minutes for which Slurm holds a requeued one."""
        held_since: dict[str, float] = {}

        def has_ended() -> bool:
            for line in self.run("squeue", "--noheader", "--array", "--format=%i %T %r").splitlines():
                if not line.endswith(" PENDING BeginTime"):
                    continue
                # Credentials are timed in seconds, and a node refuses one issued too soon after the kill.
                if time.monotonic() - held_since.setdefault(line, time.monotonic()) > 4:
                    del held_since[line]
                    # It fails, harmlessly, if the job has started meanwhile.
                    self.run("sh", "-c", 'scontrol update JobId="$0" StartTime=now || true', line.split()[0])
            return self.job(job)["JobState"] in ENDED

        self.wait_until(has_ended)
        return self.job(job)


@contextmanager
def private_slurm(environment: Mapping[str, str]) -> Iterator[Slurm]:
    # Not among pytest's folders, whose paths can be too long for a socket.
    with tempfile.TemporaryDirectory(prefix="slurm-", dir="/tmp") as folder:
        state = Path(folder)
        foreign = ("SLURM_", "SBATCH_", "SRUN_", "SQUEUE_", "SINFO_", "PMIX_", "SRBRIDGE_SITE")
        own = {name: value for name, value in environment.items() if not name.startswith(foreign)}
        own |= {"PATH": SEARCH_PATH, "SLURM_CONF": str(state / "slurm.conf"), "TMPDIR": folder}
        start = (*UNSHARE, "bash", Path(__file__).with_name("start.sh"), state)
        # Leaving the block closes its standard input, which ends it and all that it started.
        with subprocess.Popen(start, env=own, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
            slurm = Slurm(state, holder.pid, own)
            assert holder.stdout and holder.stdout.readline() == b"ready\n", slurm.logs()
            yield slurm
