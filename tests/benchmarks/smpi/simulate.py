#!/usr/bin/env python3
"""Simulates weak scaling of training and both samplers under SimGrid SMPI. See docs/scaling.md."""

import argparse
import csv
import json
import math
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

LANES = 16  # Paths in a block.
NODES_PER_LEAF = 32
SPINES = 16
ITERATIONS = 8
# Sampling's rounds last a quarter of a second and have at least 8 blocks, so this keeps their number real.
SAMPLING_CHARGE = 0.25 / 8

# SMPI's default network model has correction factors fitted to an Ethernet cluster; CM02 has none.
MODEL = {
    "network/model": "CM02",
    "network/latency-factor": "1",
    "network/bandwidth-factor": "1",
    "network/weight-S": "0",
    "smpi/wtime": "0",
    "smpi/barrier": "ompi_recursivedoubling",
    "smpi/allgather": "bruck",
    "smpi/allgatherv": "ompi_bruck",
}


@dataclass(frozen=True)
class Case:
    """Each of the `blocks` that a rank computes is charged `charge` seconds, and so stands for many."""

    activity: str
    paths_per_node: int
    blocks: int
    charge: float


def counts(text: str) -> list[int]:
    values = [int(item) for item in text.split(",") if item]
    if not all(1 <= value <= 4096 for value in values):
        raise argparse.ArgumentTypeError("the counts must be from 1 to 4096")
    return values


def positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError("it must be positive")
    return float(text)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add("--program", default="build/srbridge_smpi", help="built with -DSRBRIDGE_SMPI=ON")
    add("--output", type=Path, default="simulated", help="for simulated.csv and the platform and host files")
    add("--nodes", type=counts, default="1,4,16,64,256,1024", help="one rank on each")
    add("--cores", type=int, default=64, help="of a node")
    add("--training-blocks", type=counts, default="1,4,16", help="for each core in an iteration")
    add("--sampling-seconds", type=counts, default="1", help="of learnt sampling for each node")
    add("--guided-seconds", type=counts, default="1", help="the same for the guided sampler")
    add("--training-block-us", type=positive, default=160, help="microseconds for 16 paths on one core")
    add("--sampling-block-us", type=positive, default=600, help="the same for 16 learnt bridges")
    add("--guided-block-us", type=positive, default=150, help="the same for 16 guided bridges")
    add("--noise", type=float, default=0.01, help="relative spread of a node's time between two reductions")
    add("--latency-us", type=positive, default=1, help="of a link")
    add("--bandwidth-gbit", type=positive, default=100, help="of a link, in each direction")
    add("--allreduce", default="rdb", help="one of SMPI's algorithms; rdb is recursive doubling")
    options = parser.parse_args()
    if options.cores < 1 or not 0 <= options.noise <= 1 or not options.nodes:
        parser.error("--nodes and --cores must be positive, and --noise from 0 to 1")
    return options


def cases(options: argparse.Namespace) -> Iterator[Case]:
    for blocks in options.training_blocks:
        charge = blocks * options.training_block_us * 1e-6
        yield Case("training", blocks * LANES * options.cores, ITERATIONS, charge)
    for activity, durations, block_us in (
        ("sampling", options.sampling_seconds, options.sampling_block_us),
        ("guided", options.guided_seconds, options.guided_block_us),
    ):
        for seconds in durations:
            paths = round(seconds / (block_us * 1e-6) * LANES * options.cores)
            yield Case(activity, paths, round(seconds / SAMPLING_CHARGE), SAMPLING_CHARGE)


def write_platform(nodes: int, options: argparse.Namespace) -> tuple[Path, Path]:
    """A fat tree of two levels, with half as much bandwidth above a leaf switch as below it."""
    leaves = math.ceil(nodes / NODES_PER_LEAF)
    platform, hosts = options.output / f"platform-{nodes}.xml", options.output / f"hosts-{nodes}.txt"
    platform.write_text(
        f"""<?xml version="1.0"?>
<!DOCTYPE platform SYSTEM "https://simgrid.org/simgrid.dtd">
<platform version="4.1">
  <cluster id="cluster" prefix="node" suffix="" radical="0-{leaves * NODES_PER_LEAF - 1}" speed="1Gf"
           bw="{options.bandwidth_gbit}Gbps" lat="{options.latency_us}us" sharing_policy="SPLITDUPLEX"
           topology="FAT_TREE" topo_parameters="2;{NODES_PER_LEAF},{leaves};1,{SPINES};1,1"/>
</platform>
"""
    )
    hosts.write_text("".join(f"node{node}\n" for node in range(nodes)))
    return platform, hosts


def simulate(case: Case, nodes: int, options: argparse.Namespace) -> dict[str, object]:
    model = [f"--cfg={key}:{value}" for key, value in {**MODEL, "smpi/allreduce": options.allreduce}.items()]
    arguments = [*write_platform(nodes, options), case.activity, case.blocks, case.charge, options.noise]
    done = subprocess.run([options.program, *model, *map(str, arguments)], capture_output=True, text=True)
    if done.returncode != 0 or not done.stdout:
        sys.exit(f"{case.activity} on {nodes} node(s) failed:\n{done.stderr}")
    result = json.loads(done.stdout)
    if not result["same_as_one_rank"]:
        sys.exit(f"{case.activity} on {nodes} node(s) did not give the result of one rank")
    return {
        "activity": case.activity,
        "nodes": nodes,
        "paths_per_node": case.paths_per_node,
        "simulated_seconds": f"{result['seconds']:.6g}",
        # One node has no communication, so on average it takes just the time charged.
        "efficiency": f"{result['compute_seconds'] / result['seconds']:.4f}",
        "allreduces": result["allreduces"],
        "allreduce_bytes": result["allreduce_bytes"],
    }


def main() -> None:
    options = parse_arguments()
    options.output.mkdir(parents=True, exist_ok=True)
    rows = (simulate(case, nodes, options) for case in cases(options) for nodes in options.nodes)
    with (options.output / "simulated.csv").open("w", newline="", buffering=1) as file:
        writer = csv.writer(file, lineterminator="\n")
        for index, row in enumerate(rows):
            for cells in [row.keys(), row.values()] if index == 0 else [row.values()]:
                writer.writerow(cells)
                print(*(f"{cell:>17}" for cell in cells), flush=True)


if __name__ == "__main__":
    try:
        main()
    except OSError as error:
        sys.exit(f"simulate.py: error: {error}")
