"""Write lattice-surgery circuits with 0.2% uniform noise into a folder, using tqec 0.2.0.

tqec needs an older sinter than this package does, so run this file in an environment of its own.
"""

from __future__ import annotations

import pathlib
import sys

import tqec
from tqec import gallery

CIRCUITS = (
    ("cnot", tqec.Basis.Z, 5),
    ("cnot", tqec.Basis.Z, 7),
    ("move_rotation", tqec.Basis.Z, 7),
    ("three_cnots", tqec.Basis.X, 5),
)


def main() -> None:
    folder = pathlib.Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    noise = tqec.NoiseModel.uniform_depolarizing(0.002)
    for name, basis, d in CIRCUITS:
        compiled = tqec.compile_block_graph(getattr(gallery, name)(basis))
        circuit = compiled.generate_stim_circuit(
            k=d // 2, noise_model=noise, database_path=folder / "detectors.pkl"
        )
        circuit.to_file(folder / f"tqec_{name}_d{d}_p002.stim")
        print(name, "has the graphlike distance", len(circuit.shortest_graphlike_error()), "of", d)


if __name__ == "__main__":
    main()
