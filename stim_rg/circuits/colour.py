"""The colour code on the torus, under bit flips."""

from __future__ import annotations

import itertools

import stim

_GREEN, _BLUE, _RED = 4, 5, 3
"""Z-type checks have these marks as their fourth coordinate."""


def colour_memory_circuit(
    *, distance: int, rounds: int | None, basis: str, noise: str | None, p: float | None
) -> stim.Circuit:
    """Return a memory of the 4.8.8 code of 2 d^2 qubits, with all four observables of one basis.

    Checks sit on a d x d grid, with green octagons where both coordinates are even, blue ones where
    both are odd, and red squares between. A qubit is a triangle of one check of each colour.
    """
    if noise not in ("code_capacity", "phenomenological") or p is None:
        raise ValueError(
            "The colour code takes the noise code_capacity or phenomenological, and p."
        )
    if distance < 4 or distance % 2:
        raise ValueError(f"The colour code's distance must be even and at least 4, not {distance}.")
    rounds = (1 if noise == "code_capacity" else distance) if rounds is None else rounds
    if rounds < 1 or not 0 <= p <= 1:
        raise ValueError(f"rounds must be at least 1 and p a probability, not {rounds} and {p}.")
    places = [(x, y) for x in range(distance) for y in range(distance)]
    pauli = basis.upper()
    qubits = [
        [(x, y), ((x + dx) % distance, y), (x, (y + dy) % distance)]
        for (x, y), dx, dy in itertools.product(places, (1, -1), (1, -1))
        if (x + y) % 2
    ]
    checks: dict[tuple[int, int], list[int]] = {place: [] for place in places}
    for k, corners in enumerate(qubits):
        for corner in corners:
            checks[corner].append(k)
    n = len(checks)
    every = " ".join(map(str, range(len(qubits))))

    def detector(place: tuple[int, int], ages: list[int]) -> str:
        octagon = _BLUE if place[0] % 2 else _GREEN
        mark = _RED if sum(place) % 2 else octagon
        if pauli == "X":
            mark -= 3
        return f"DETECTOR({place[0]}, {place[1]}, 0, {mark}) " + " ".join(f"rec[{k}]" for k in ages)

    products = " ".join("*".join(f"{pauli}{k}" for k in support) for support in checks.values())
    misread = f"({p})" if noise == "phenomenological" else ""
    lines = [f"R{pauli} {every}", "MPAD" + " 0" * n, f"REPEAT {rounds} {{"]
    lines += [f"{'X' if pauli == 'Z' else 'Z'}_ERROR({p}) {every}", f"MPP{misread} {products}"]
    lines += [detector(place, [k - n, k - 2 * n]) for k, place in enumerate(places)]
    lines += ["SHIFT_COORDS(0, 0, 1)", "}", f"M{pauli} {every}"]
    for k, (place, support) in enumerate(checks.items() if misread else ()):
        lines.append(detector(place, [q - len(qubits) for q in (k - n, *support)]))
    for number, (axis, line) in enumerate(itertools.product((0, 1), repeat=2)):
        # A logical operator follows a line of checks, and takes the two qubits of each square on
        # one side of it.
        loop = [
            k for k, q in enumerate(qubits) if (q[0][axis], q[1 + axis][axis]) == (line, line + 1)
        ]
        lines.append(
            f"OBSERVABLE_INCLUDE({number}) " + " ".join(f"rec[{k - len(qubits)}]" for k in loop)
        )
    return stim.Circuit("\n".join(lines))
