import numpy as np
import pytest
import stim
from support import beliefs_of, compiled, generated, sample, surveyed


def naive_edge_bp(graph, fired, sweeps):
    """Rows (odds, message from u, message from v), one edge and one message at a time."""
    q = graph.mechanism_probability / (1 - graph.mechanism_probability)
    uses = graph.mechanism_edges.toarray().astype(bool)
    joins = uses.sum(axis=1) > 1
    prior = q @ uses
    r = prior - (q**2 * joins) @ uses / np.maximum((q * joins) @ uses, 1e-10)
    odds, messages, support = prior.copy(), np.ones((len(prior), 2)), np.ones(len(prior))

    def visit(detectors, correlates):
        start = support.copy()
        for detector in detectors:
            for edge in np.flatnonzero((graph.ends[:, 0] == detector) & correlates):
                odds[edge] = 0
                for mechanism in np.flatnonzero(uses[:, edge]):
                    others = np.setdiff1d(np.flatnonzero(uses[mechanism]), edge)
                    odds[edge] += (
                        q[mechanism] * (support if len(others) < 2 else start)[others].prod()
                    )
            edges, bases = np.nonzero(graph.ends == detector)
            arriving = odds[edges] * messages[edges, 1 - bases]
            for k, (edge, side) in enumerate(zip(edges, bases, strict=True)):
                others = np.delete(arriving, k)
                bias = np.prod((1 - others) / (1 + others)) * (1 - 2 * int(fired[detector]))
                messages[edge, side] = (1 - bias) / (1 + bias)
            for edge in edges[graph.ends[edges].max(axis=1) == detector]:
                c = messages[edge].prod()
                support[edge] = (c + r[edge]) / (1 + c * r[edge])

    for sweep in range(sweeps):
        visit(np.flatnonzero(~graph.only_informs), sweep > 0)
        if sweep < sweeps - 1:
            visit(np.flatnonzero(graph.only_informs), True)
    return np.column_stack([odds, messages])


def crowded_model():
    """A detector with 19 edges, and mechanisms of three and four edges."""
    lines = [f"error(0.03) D0 D{k}\nerror(0.05) D{k} D{k % 19 + 1}" for k in range(1, 20)]
    lines += ["error(0.04) D1 L0", "error(0.02) D10", "error(0.02) D1 D2 ^ D5 D6 ^ D8 D9"]
    return stim.DetectorErrorModel(
        "\n".join([*lines, "error(0.01) D3 D4 ^ D11 D12 ^ D14 D15 ^ D17 D18"])
    )


@pytest.mark.parametrize(
    "dem", [generated(3, 0.02, rounds=4), crowded_model()], ids=["surface", "crowded"]
)
def test_edge_bp_equals_its_naive_twin(dem, monkeypatch):
    monkeypatch.setattr("stim_rg.tuning.bp.LIKELY_JOINT_ERROR", 1)
    decoder = compiled(dem, bp_sweeps=3)
    graph, (shots, _) = surveyed(decoder).graph, sample(dem, 4)
    *_, beliefs = beliefs_of(decoder, shots)
    for lane, shot in enumerate(shots):
        error = abs(np.log(beliefs[:, :, lane] / naive_edge_bp(graph, shot, 3)))
        # Every stored value loses up to 0.8%, which later sweeps add up.
        assert error.max() < 0.1 and np.median(error) < 0.02
