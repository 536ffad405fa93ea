import concurrent.futures
import pickle

import numpy as np
import pytest
import sinter
from support import PRESETS_3D, compiled, generated, lattice_model, pack, sample, toric

import stim_rg

ALL = [(preset, "circuit") for preset in PRESETS_3D] + [
    ("rg", "phenomenological"),
    ("rg-2d", "code_capacity_depolarizing"),
]


def test_presets_are_picklable_sinter_decoders():
    decoders = pickle.loads(pickle.dumps(stim_rg.sinter_decoders()))
    assert set(decoders) == {*PRESETS_3D, "rg-2d"}
    for name, decoder in decoders.items():
        assert isinstance(decoder, sinter.Decoder) and name in repr(decoder)
    assert isinstance(
        decoders["rg"].compile_decoder_for_dem(dem=toric(3)), stim_rg.CompiledRGDecoder
    )


@pytest.mark.parametrize("preset, noise", ALL)
def test_an_answer_depends_on_neither_batch_nor_lane(preset, noise):
    dem = toric(5, 0.1 if preset == "rg-2d" else 0.004, noise)
    decoder, (shots, _) = compiled(dem, preset), sample(dem, 70)
    order = np.random.default_rng(0).permutation(70)
    for method in decoder.flip_probabilities, decoder.decode_batch:
        together = method(shots)
        np.testing.assert_array_equal(method(shots[order]), together[order])
        np.testing.assert_array_equal([method(shot[None])[0] for shot in shots], together)


@pytest.mark.parametrize("preset, noise", ALL)
def test_threads_change_nothing(preset, noise):
    dem = toric(
        *{"circuit": (13, 0.006), "phenomenological": (21, 0.02)}.get(noise, (99, 0.15)), noise
    )
    one, several = (compiled(dem, preset, threads=threads) for threads in (1, 3))
    shots, _ = sample(dem, 50)
    expected = one.flip_probabilities(shots)
    np.testing.assert_array_equal(several.flip_probabilities(shots), expected)
    np.testing.assert_array_equal(several.flip_probabilities(shots[:9]), expected[:9])


def test_callers_can_share_a_decoder_between_threads():
    decoder, (shots, _) = compiled(toric(5, 0.008)), sample(toric(5, 0.008), 400)
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        pieces = list(pool.map(decoder.flip_probabilities, np.split(shots, 8)))
    np.testing.assert_array_equal(np.vstack(pieces), decoder.flip_probabilities(shots))


@pytest.mark.parametrize("preset", ["rg", "rg-tensor"])
def test_every_form_of_shots_gives_one_answer(preset):
    dem = toric(3, 0.02, "phenomenological")
    decoder, (shots, _) = compiled(dem, preset), sample(dem, 5000)
    expected = decoder.decode_batch(shots)
    assert expected.dtype == np.uint8 and expected.any() and dem.num_detectors % 8
    frozen = shots.copy()
    frozen.flags.writeable = False
    spaced = np.repeat(shots, 2, axis=1)[:, ::2]
    for form in (
        frozen,
        spaced,
        np.asfortranarray(shots),
        shots.astype(np.int64),
        shots * 1.0,
        shots.tolist(),
    ):
        np.testing.assert_array_equal(decoder.decode_batch(form), expected)
    padded = pack(shots)
    padded[:, -1] |= 0xF0
    before = padded.copy()
    for form in padded, np.asfortranarray(padded), padded.astype(int):
        np.testing.assert_array_equal(decoder.decode_batch(form, bit_packed_shots=True), expected)
        np.testing.assert_array_equal(
            decoder.decode_shots_bit_packed(bit_packed_detection_event_data=form), pack(expected)
        )
    np.testing.assert_array_equal(padded, before)
    np.testing.assert_array_equal(decoder.decode(z=shots[7]), expected[7])


@pytest.mark.parametrize(
    "shots, packed, message",
    [
        (np.zeros((2, 53)), False, r"\(shots, 54\)"),
        (np.zeros(54), False, r"\(shots, 54\)"),
        (np.zeros((2, 54), np.uint8), True, r"\(shots, 7\)"),
        (np.eye(2, 54, -1) * 2, False, "Shot 1 has the value 2"),
        (np.full((2, 54), np.nan), False, "nan"),
        (np.full((2, 7), 256), True, "not a byte"),
        (np.full((2, 54), "0"), False, "must hold"),
    ],
)
def test_bad_shots_are_named(shots, packed, message):
    with pytest.raises(ValueError, match=message):
        compiled(toric(3)).decode_batch(shots, bit_packed_shots=packed)


@pytest.mark.parametrize("preset", PRESETS_3D)
def test_impossible_shots_are_named(preset):
    shots = np.zeros((5000, 54), bool)
    shots[4321, 5] = True
    with pytest.raises(
        ValueError, match=r"shot 4321: the .* D0 have no boundary, but an odd number"
    ):
        compiled(toric(3), preset).decode_batch(shots)
    with pytest.raises(ValueError, match=r"shot 0: D54 has a value"):
        compiled(f"{toric(3).flattened()}\ndetector D54", preset).decode([0] * 54 + [1])


@pytest.mark.parametrize(
    "options",
    [
        {"preset": "mwpm"},
        {"threads": 0},
        {"layouts": 2},
        {"preset": "rg-ensemble", "layouts": 1.5},
        {"axis_order": "xxt"},
        {"preset": "rg-tensor", "axis_order": "xyt"},
        {"min_confidence": 99},
        {"min_confidence": float("nan")},
        {"bp_sweeps": -1},
    ],
)
def test_bad_arguments_are_named(options):
    with pytest.raises(ValueError, match=list(options)[-1]):
        stim_rg.RGDecoder(**options)


def test_unsure_shots_are_discarded_through_an_extra_byte():
    dem = toric(5, 0.008)
    shots, _ = sample(dem, 500)
    decoder = compiled(dem, min_confidence=0.9)
    p = decoder.flip_probabilities(shots)
    answer = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=pack(shots))
    np.testing.assert_array_equal(answer[:, 1], (np.maximum(p, 1 - p) < 0.9).any(axis=1))
    np.testing.assert_array_equal(answer[:, :1], pack(decoder.decode_batch(shots)))
    assert answer.dtype == np.uint8 and 20 < answer[:, 1].sum() < 250


@pytest.mark.parametrize("preset", PRESETS_3D)
@pytest.mark.parametrize("p", [1e-12, 1e-6, 0.1, 0.5])
def test_weights_stay_finite_on_dense_syndromes(preset, p):
    for make in (lambda p: lattice_model((6, 5, 4), p)), (lambda p: generated(5, p)):
        shots = np.vstack([sample(make(density), 16)[0] for density in (0.001, 0.05, 0.5)])
        with np.errstate(divide="raise", invalid="raise"):
            probabilities = compiled(make(p), preset).flip_probabilities(shots)
        assert ((probabilities >= 0) & (probabilities <= 1)).all()
        low_noise = ~shots.any(axis=1)
        assert low_noise.any() and (probabilities[low_noise] < (0.01 if p < 0.01 else 0.52)).all()


def test_axis_order_and_layouts_change_the_flow():
    dem = toric(8, 0.02, "phenomenological")
    shots, _ = sample(dem, 16)
    default = compiled(dem, "rg").flip_probabilities(shots)
    np.testing.assert_array_equal(
        compiled(dem, "rg", axis_order="xyt").flip_probabilities(shots), default
    )
    assert (compiled(dem, "rg", axis_order="txy").flip_probabilities(shots) != default).any()
    single, one, six = (
        compiled(dem, *a, **k).flip_probabilities(shots)
        for a, k in (
            (["rg-tensor"], {}),
            (["rg-ensemble"], {"layouts": 1}),
            (["rg-ensemble"], {"layouts": 6}),
        )
    )
    np.testing.assert_array_equal(one, single)
    assert (six != single).any() and np.mean(abs(six - single)) < 0.05
