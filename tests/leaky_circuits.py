"""Surface codes that leak, as text for deltakit-stim, with the heralds in each usual place."""

from support import generated_circuit

PLACEMENTS = "before", "after", "both", "data"


def leaky_surface_code(placement, d=3, p=0.002, leakage=0.01, task="surface_code:rotated_memory_z"):
    """Ancillas leak in each gate, and are heralded before or after their measurement, or both.

    With "data", the data qubits leak instead, and are heralded and brought back once in a round.
    """
    plain = generated_circuit(d, p, task).flattened()
    ancillas = {each.value for step in plain if step.name == "MR" for each in step.targets_copy()}
    qubits = plain.get_final_qubit_coordinates()
    leaky = " ".join(str(q) for q in qubits if (q in ancillas) != (placement == "data"))
    lines, records, count = [], [], 0

    def add_heralds():
        nonlocal count
        lines.append(f"HERALD_LEAKAGE_EVENT {leaky}")
        lines.extend(f"DETECTOR rec[-{k + 1}]" for k in range(len(leaky.split())))
        count += len(leaky.split())

    for step in plain:
        targets = step.targets_copy()
        if step.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            lookbacks = " ".join(f"rec[{records[target.value] - count}]" for target in targets)
            lines.append(f"{step.name}({', '.join(map(str, step.gate_args_copy()))}) {lookbacks}")
            continue
        is_round_end, qubits = step.name == "MR", " ".join(str(each.value) for each in targets)
        if is_round_end and placement != "after":
            add_heralds()
        lines.append(f"M {qubits}" if is_round_end else str(step))
        records += range(count, count + step.num_measurements)
        count += step.num_measurements
        if step.name == "CX":
            lines.append(f"LEAKAGE({leakage / 4}) {leaky}")
        if is_round_end and placement in ("after", "both"):
            add_heralds()
        if is_round_end:
            lines += [f"R {qubits}", *([f"RL {leaky}"] if placement == "data" else [])]
    return "\n".join(lines)
