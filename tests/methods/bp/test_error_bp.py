import numpy as np
from support import beliefs_of, compiled, generated, rg_of, sample, surveyed

from stim_rg.methods.bp.edges import EdgeBP
from stim_rg.pipeline.policy.route import BPKind


def naive_error_bp(graph, fired, sweeps):
    """Rows (odds, message from u, message from v), with a dictionary of messages."""
    uses, edges = graph.mechanism_edges.toarray(), range(len(graph.ends))
    members = {("sum", w): [("edge", w), *np.flatnonzero(uses[:, w])] for w in edges}
    for d in range(graph.num_detectors):
        members[d] = [("edge", w) for w in np.nonzero(graph.ends == d)[0]]
    p = graph.mechanism_probability
    posterior = dict(enumerate(p / (1 - p))) | {("edge", w): 1.0 for w in edges}
    sent = {}

    def visit(check, parity):
        odds = np.array([posterior[v] / sent.get((check, v), 1) for v in members[check]])
        for k, variable in enumerate(members[check]):
            bias = np.prod(np.delete((1 - odds) / (1 + odds), k)) * (1 - 2 * parity)
            sent[check, variable] = min((1 - bias) / (1 + bias + 1e-300) + 1e-7, 1e7)
            posterior[variable] = odds[k] * sent[check, variable]

    def sums(informing):
        for w in np.flatnonzero(graph.only_informs[graph.ends[:, 0]] == informing):
            visit(("sum", w), 0)

    sums(True)
    for informing in [False, True] * (sweeps - 1) + [False]:
        sums(informing)
        for d in np.flatnonzero(graph.only_informs == informing):
            visit(d, int(fired[d]))
        odds = [sent[("sum", w), ("edge", w)] for w in edges]
        sums(informing)
    messages = [[sent.get((d, ("edge", w)), 1) for d in graph.ends[w]] for w in edges]
    return np.column_stack([odds, messages])


def test_error_bp_equals_its_naive_twin():
    dem = generated(3, 0.03)
    decoder, (shots, _) = compiled(dem, bp_sweeps=3), sample(dem, 3)
    *_, beliefs = beliefs_of(decoder, shots)
    for lane, shot in enumerate(shots):
        error = abs(np.log(beliefs[:, :, lane] / naive_error_bp(surveyed(decoder).graph, shot, 3)))
        assert error.max() < 0.1 and np.median(error) < 0.02


def test_only_likely_joint_errors_get_error_bp_and_never_the_papers_presets():
    assert compiled(generated(3, 0.03))._engine.route.graph_bp is BPKind.ON_ERRORS
    assert isinstance(rg_of(compiled(generated(3, 0.03), "rg")).bp.bp, EdgeBP)
    assert compiled(generated(5, 0.01))._engine.route.graph_bp is BPKind.ON_EDGES
