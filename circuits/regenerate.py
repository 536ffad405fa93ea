"""Rewrite the circuits in this folder. Their names suit sinter's `--metadata_func auto`."""

import pathlib

import stim_rg

STRENGTHS = {"code_capacity": 0.05, "phenomenological": 0.015, "circuit": 0.003}


def circuit_files() -> dict[str, str]:
    files = {}
    for noise, p in STRENGTHS.items():
        for distance in (4, 8):
            rounds = 1 if noise == "code_capacity" else distance
            circuit = stim_rg.toric_memory_circuit(
                distance=distance, rounds=rounds, noise=noise, p=p
            )
            files[f"b=Z,d={distance},noise={noise},p={p},r={rounds}.stim"] = f"{circuit}\n"
    return files


if __name__ == "__main__":
    for name, text in circuit_files().items():
        pathlib.Path(__file__).with_name(name).write_text(text)
