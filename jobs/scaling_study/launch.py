"""Layouts of ranks and threads, and the commands that give them their cores."""

from __future__ import annotations

import math
import os
import re
from dataclasses import dataclass

from . import InputError

# They describe the whole job, and srun would hold a smaller step to them.
JOB_SHAPE = ("SLURM_NTASKS_PER_NODE", "SLURM_NTASKS_PER_SOCKET", "SLURM_TRES_PER_TASK")


@dataclass(frozen=True)
class Layout:
    ranks: int
    threads: int

    @property
    def cores(self) -> int:
        return self.ranks * self.threads

    def __str__(self) -> str:
        return f"{self.ranks}x{self.threads}"


def parse_layouts(text: str) -> list[Layout]:
    """In order of size, so that the first is the baseline."""
    layouts = []
    for item in text.split(","):
        match = re.fullmatch(r"\s*([1-9][0-9]{0,5})[xX]([1-9][0-9]{0,3})\s*", item)
        if not match:
            raise InputError(f"a layout is RANKSxTHREADS, such as 4x16, not {item!r}")
        layout = Layout(int(match[1]), int(match[2]))
        if layout in layouts:
            raise InputError(f"the layout {layout} is given twice; --repeats repeats runs")
        layouts.append(layout)
    return sorted(layouts, key=lambda layout: layout.cores)


def doublings(most: int) -> list[int]:
    return sorted({min(2**power, most) for power in range(most.bit_length() + 1)})


@dataclass(frozen=True)
class Machine:
    nodes: int
    cores_per_node: int
    slurm: bool

    @staticmethod
    def detect() -> Machine:
        # submit.sh --local sets SRBRIDGE_LOCAL_RANKS, and may itself be inside an allocation.
        if "SLURM_JOB_ID" not in os.environ or os.environ.get("SRBRIDGE_LOCAL_RANKS"):
            return Machine(1, len(os.sched_getaffinity(0)), slurm=False)
        groups = os.environ.get("SLURM_JOB_CPUS_PER_NODE", "1").split(",")  # Such as 64(x3),48.
        cores = min(int(group.partition("(")[0]) for group in groups)
        return Machine(int(os.environ.get("SLURM_JOB_NUM_NODES", "1")), cores, slurm=True)

    def default_layouts(self) -> list[Layout]:
        """Threads and ranks up to a node, then whole nodes."""
        layouts = [Layout(count, 1) for count in doublings(self.cores_per_node)]
        layouts += [Layout(1, count) for count in doublings(self.cores_per_node)[1:]]
        layouts += [Layout(count, self.cores_per_node) for count in doublings(self.nodes)[1:]]
        return sorted(layouts, key=lambda layout: layout.cores)

    def nodes_for(self, layout: Layout) -> int:
        """The fewest on which every thread has a core."""
        ranks_per_node = self.cores_per_node // layout.threads
        if layout.ranks > ranks_per_node * self.nodes:
            raise InputError(
                f"the layout {layout} does not fit in this job's {self.nodes} node(s) "
                f"of {self.cores_per_node} core(s)"
            )
        return math.ceil(layout.ranks / ranks_per_node)


@dataclass(frozen=True)
class Launcher:
    name: str
    machine: Machine
    placement: list[str] | None  # The user's options, in place of ours.
    mpirun_options: list[str]

    def command(self, layout: Layout) -> list[str]:
        if self.name == "srun":
            # Since Slurm 22.05, srun does not take --cpus-per-task from the job.
            start = ["srun", f"--ntasks={layout.ranks}", f"--cpus-per-task={layout.threads}"]
            start += ["--kill-on-bad-exit"]
        else:
            start = ["mpirun", "-n", str(layout.ranks)]
        if self.placement is not None:
            return start + self.placement
        if self.name == "srun":
            return start + ([f"--nodes={self.machine.nodes_for(layout)}"] if self.machine.slurm else [])
        start += self.mpirun_options
        if not self.machine.slurm:
            return start if layout.ranks > 1 else []
        ranks_per_node = math.ceil(layout.ranks / self.machine.nodes_for(layout))
        if not any(option.lstrip("-").startswith("map-by") for option in self.mpirun_options):
            start += ["--map-by", f"ppr:{ranks_per_node}:node"]
        # Open MPI counts the job's tasks as its slots, though the job may have cores for more ranks.
        return [*start, "--oversubscribe"]

    def environment(self, layout: Layout) -> dict[str, str]:
        inherited = {name: value for name, value in os.environ.items() if name not in JOB_SHAPE}
        return {**inherited, "OMP_NUM_THREADS": str(layout.threads)}
