import numpy as np
import pytest
import stim
from support import beliefs_of, compiled, generated, sample, weighing


def naive_wire_bp(graph, fired, sweeps):
    """Rows (odds, message from u, message from v), one wire and one message at a time."""
    q = graph.mechanism_probability / (1 - graph.mechanism_probability)
    uses = graph.mechanism_wires.toarray().astype(bool)
    joins = uses.sum(axis=1) > 1
    prior = q @ uses
    r = prior - (q**2 * joins) @ uses / np.maximum((q * joins) @ uses, 1e-10)
    odds, messages, support = prior.copy(), np.ones((len(prior), 2)), np.ones(len(prior))

    def visit(detectors, correlates):
        start = support.copy()
        for detector in detectors:
            for wire in np.flatnonzero((graph.ends[:, 0] == detector) & correlates):
                odds[wire] = 0
                for mechanism in np.flatnonzero(uses[:, wire]):
                    others = np.setdiff1d(np.flatnonzero(uses[mechanism]), wire)
                    odds[wire] += (
                        q[mechanism] * (support if len(others) < 2 else start)[others].prod()
                    )
            wires, sides = np.nonzero(graph.ends == detector)
            arriving = odds[wires] * messages[wires, 1 - sides]
            for k, (wire, side) in enumerate(zip(wires, sides, strict=True)):
                others = np.delete(arriving, k)
                bias = np.prod((1 - others) / (1 + others)) * (1 - 2 * int(fired[detector]))
                messages[wire, side] = (1 - bias) / (1 + bias)
            for wire in wires[graph.ends[wires].max(axis=1) == detector]:
                c = messages[wire].prod()
                support[wire] = (c + r[wire]) / (1 + c * r[wire])

    for sweep in range(sweeps):
        visit(np.flatnonzero(~graph.only_informs), sweep > 0)
        if sweep < sweeps - 1:
            visit(np.flatnonzero(graph.only_informs), True)
    return np.column_stack([odds, messages])


def crowded_model():
    """A detector with 19 wires, and mechanisms of three and four wires."""
    lines = [f"error(0.03) D0 D{k}\nerror(0.05) D{k} D{k % 19 + 1}" for k in range(1, 20)]
    lines += ["error(0.04) D1 L0", "error(0.02) D10", "error(0.02) D1 D2 ^ D5 D6 ^ D8 D9"]
    return stim.DetectorErrorModel(
        "\n".join([*lines, "error(0.01) D3 D4 ^ D11 D12 ^ D14 D15 ^ D17 D18"])
    )


@pytest.mark.parametrize(
    "dem", [generated(3, 0.02, rounds=4), crowded_model()], ids=["surface", "crowded"]
)
def test_wire_bp_equals_its_naive_twin(dem):
    decoder = compiled(dem, bp_sweeps=3)
    graph, (shots, _) = weighing(decoder).graph, sample(dem, 4)
    *_, beliefs = beliefs_of(decoder, shots)
    for lane, shot in enumerate(shots):
        error = abs(np.log(beliefs[:, :, lane] / naive_wire_bp(graph, shot, 3)))
        # Every stored value loses up to 0.8%, which later sweeps add up.
        assert error.max() < 0.1 and np.median(error) < 0.02
