"""`stim-rg gen`, whose flags follow `stim gen`."""

from __future__ import annotations

import argparse

from stim_rg.circuits.codes import CODES, memory_circuit
from stim_rg.circuits.toric import NOISE_MODELS
from stim_rg.cli.paths import check_paths
from stim_rg.io.output import whole_file

_STRENGTHS = (
    "after_clifford_depolarization",
    "after_reset_flip_probability",
    "before_measure_flip_probability",
    "before_round_data_depolarization",
)
_TASKS = "memory_x", "memory_z", "unrotated_memory_x", "unrotated_memory_z"


def run(parser: argparse.ArgumentParser, words: list[str]) -> None:
    parser.add_argument("--code", choices=CODES, default="toric_code")
    parser.add_argument("--task", choices=_TASKS, default="memory_z", help="default: memory_z")
    parser.add_argument("--distance", type=int, required=True)
    parser.add_argument("--rounds", type=int, help="default: the distance, or 1 for code capacity")
    parser.add_argument("--noise", choices=NOISE_MODELS, help="a named model of strength --p")
    parser.add_argument("--p", type=float)
    for name in _STRENGTHS:
        parser.add_argument(f"--{name}", type=float, default=0, metavar="P", help="as in stim gen")
    parser.add_argument("--out", help="default: standard output")
    args = parser.parse_args(words)
    check_paths(parser, inputs={}, outputs={"--out": args.out})

    circuit = memory_circuit(
        args.code,
        distance=args.distance,
        rounds=args.rounds,
        basis=args.task[-1],
        noise=args.noise,
        p=args.p,
        **{name: getattr(args, name) for name in _STRENGTHS},
    )
    with whole_file(args.out) as out:
        out.write(f"{circuit}\n".encode())
