import numpy as np
import pytest
import stim
from support import compiled, errors_of, mistakes, sample

from stim_rg.circuits.subsystem import _Tiling
from stim_rg.io.model_files import read_model
from stim_rg.methods.beam_search.stage import BeamSearch
from stim_rg.model.mechanisms import read_errors
from stim_rg.model.span import span_of


def generate(cli, size, p):
    flags = "--code", "subsystem_color_code", "--distance", size, "--p", p, "--out", "c.stim"
    assert cli("gen", *flags)[0] == 0
    return read_model("c.stim")


@pytest.mark.parametrize("size", [2, 4, 6])
def test_checks_and_logical_operators_commute_with_the_gauge(size):
    tiling, count = _Tiling(size), 12 * size * size

    def pauli(operator):
        return stim.PauliString("".join("IXZY"[operator.get(q, 0)] for q in range(count)))

    gauge = [pauli({q: 2, q // 3 * 3 + 2: 2}) for q in range(count) if q % 3 < 2]
    for face, vertices in enumerate(tiling.faces):
        for k in range(len(vertices)):
            ends = (tiling._qubit(face, j % len(vertices)) for j in (k, k + 1))
            gauge.append(pauli(dict.fromkeys(ends, 1 + 2 * (k % 2))))
    bare = [*tiling.stabilizers(0), *tiling.stabilizers(1), *map(tiling.operator, tiling.strings())]
    assert all(pauli(each).commutes(check) for each in bare for check in gauge)


def test_it_has_two_logical_qubits_and_corrects_single_errors(cli):
    dem = generate(cli, 4, 0.01)
    span = span_of(read_errors(dem).mechanisms, np.arange(dem.num_detectors))
    assert (dem.num_detectors, span.even_sets.shape[0], len(span.logicals)) == (64, 2, 4)
    decoder = compiled(dem, "rg-ensemble")
    assert decoder._engine.stages_of(BeamSearch) and mistakes(decoder, *errors_of(dem)[1:]) == 0


def test_a_larger_code_does_better(cli):
    small, large = (generate(cli, size, 0.025) for size in (4, 8))
    counts = [mistakes(compiled(dem, "rg-ensemble"), *sample(dem, 600)) for dem in (small, large)]
    assert counts[1] < counts[0] / 2


def test_refusals_name_the_cause(cli):
    words = "gen", "--code", "subsystem_color_code", "--p", 0.01, "--distance"
    assert "must be even" in cli(*words, 3)[2]
    assert "one round of code_capacity_depolarizing" in cli(*words, 4, "--noise", "circuit")[2]
