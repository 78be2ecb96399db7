import itertools

import numpy as np
import pytest

from filters import Bank, Pose
from renderer.engine import delay_line, fft
from renderer.engine.convolver import Convolver
from renderer.engine.delay_line import DelayLine
from renderer.engine.ears import Ears
from renderer.engine.steering import Steering
from renderer.native.processor import IS_ARM
from tests.renderer.harness import RATE_HZ, convolved, error_db

FADE = 240


def engine(filters, block):
    line = DelayLine(filters.shape[1], filters.shape[2], block, RATE_HZ)
    return Convolver(line, [Ears(line, filters)])


def played(bank, poses):
    """(2, Q, taps): the impulse responses, after turning through ``poses`` from the front."""
    line = DelayLine(bank.channels, bank.taps, 32, RATE_HZ)
    steering = Steering(bank, line, Pose())
    convolver, clicks = (
        Convolver(line, [steering.ears]),
        np.zeros((bank.channels, bank.taps, bank.channels)),
    )
    for pose in poses:
        steering.turn(pose)
        convolver.process(np.zeros((FADE, bank.channels)))
    clicks[:, 0] = np.eye(bank.channels)
    return np.stack([convolver.process(click).T for click in clicks], axis=1)


def noise(seed, *shape):
    return np.random.default_rng(seed).standard_normal(shape).astype(np.float32)


def test_three_taps_by_hand():
    filters = np.array([[[1, 2, 3]], [[0, 0, -1]]], np.float32)
    ears = engine(filters, 16).process(np.array([[1], [10], [0], [0]]))
    np.testing.assert_allclose(ears.T, [[1, 12, 23, 30], [0, 0, -1, -10]], atol=1e-5)


@pytest.mark.parametrize("seed", range(40))
def test_matches_direct_convolution_for_any_sizes_and_host_blocks(seed):
    random = np.random.default_rng(seed)
    channels, taps = random.integers(1, 41), round(2 ** random.uniform(0, 12))
    block = (16, 4096)[seed] if seed < 2 else round(2 ** random.uniform(4, 12))
    filters, signal = noise(seed, 2, channels, taps), noise(seed + 99, 2 * (taps + block), channels)
    cuts = np.sort(random.integers(0, len(signal), random.integers(0, 30)))
    convolver = engine(filters, block)
    ears = np.concatenate([convolver.process(part) for part in np.split(signal, cuts)])
    assert error_db(ears, convolved(signal, filters)[: len(signal)]) < -100


@pytest.mark.parametrize("block", [16, 100, 4096])
@pytest.mark.parametrize("plan", [fft.plan_fftw, fft.plan_ffmpeg, fft.plan_radix_2])
def test_each_fft_matches(monkeypatch, plan, block):
    monkeypatch.setattr(delay_line, "plan_fft", plan)
    filters, signal = noise(1, 2, 5, 300), noise(2, 9000, 5)
    ears = engine(filters, block).process(signal)
    assert error_db(ears, convolved(signal, filters)[:9000]) < -100


def test_the_fft_with_vector_code_is_what_runs():
    fastest = fft.plan_ffmpeg if IS_ARM else fft.plan_fftw
    assert fft.plan_fft(256).execute == fastest(256).execute


@pytest.mark.parametrize("plan", [fft.plan_fftw, fft.plan_ffmpeg])
def test_a_second_thread_changes_nothing(monkeypatch, plan):
    monkeypatch.setattr(delay_line, "plan_fft", plan)
    filters, signal = noise(3, 2, 2, 200, 300), noise(4, 4000, 200)
    alone, helped = engine(filters[0], 64), engine(filters[0], 64)
    helped.start_helper(lambda: None)
    outputs = []
    for convolver in (alone, helped):
        first = convolver.process(signal[:2000])
        convolver.ears[0].post(filters[1])
        outputs.append(np.concatenate([first, convolver.process(signal[2000:])]))
        convolver.close()
    assert error_db(*outputs) < -110


def mixed(old, new, start):
    share = np.sin(np.pi / 2 * np.clip((np.arange(len(old)) - start + 0.5) / FADE, 0, 1)) ** 2
    return old + share[:, None] * (new - old)


@pytest.mark.parametrize("block", [16, 100, 128, 1024])
def test_a_crossfade_is_the_mix_of_two_convolutions_at_any_block_size(block):
    filters, signal = noise(5, 2, 2, 7, 700), noise(6, 3000, 7)
    convolver = engine(filters[0], block)
    before = convolver.process(signal[:1111])
    convolver.ears[0].post(filters[1])
    ears = np.concatenate([before, convolver.process(signal[1111:])])
    assert error_db(ears, mixed(*(convolved(signal, f)[:3000] for f in filters), 1111)) < -100


def test_the_newest_filters_win_after_a_fade():
    filters, signal = noise(7, 9, 2, 3, 90), noise(8, 1024, 3)
    convolver = engine(filters[0], 64)
    convolver.ears[0].post(filters[1])
    during = convolver.process(signal[:64])
    for later in filters[2:]:
        convolver.ears[0].post(later)
    ears = np.concatenate([during, convolver.process(signal[64:])])
    first, second, last = (convolved(signal, filters[n])[:1024] for n in (0, 1, -1))
    assert error_db(ears, mixed(mixed(first, second, 0), last, 256)) < -100


def test_filters_posted_from_another_thread_are_never_half_written():
    from concurrent.futures import ThreadPoolExecutor

    # Every set sums to 1 over the microphones, so any crossfade of whole sets gives 1 for DC.
    sets = np.zeros((16, 2, 16, 256), np.float32)
    sets[np.arange(16), :, np.arange(16), 15 * np.arange(16)] = 1
    convolver, ones = engine(sets[0], 64), np.ones((4096, 16), np.float32)
    convolver.process(ones)
    with ThreadPoolExecutor(1) as thread:
        posting = thread.submit(lambda: [convolver.ears[0].post(sets[n % 16]) for n in range(5000)])
        while not posting.done():
            np.testing.assert_allclose(convolver.process(ones), 1, atol=1e-4)


@pytest.mark.parametrize("poison", [np.nan, np.inf, -np.inf, 3e38])
def test_what_is_no_number_counts_as_silence(poison):
    filters, signal = noise(9, 2, 3, 200), noise(10, 1000, 3)
    signal[[5, 300, 301], 2] = 0
    poisoned = np.where(signal == 0, np.float32(poison), signal)
    convolver = engine(filters, 64)
    assert error_db(convolver.process(poisoned), convolved(signal, filters)[:1000]) < -100
    assert convolver.line.meters[3].tolist() == [0, 0, 3]
    np.testing.assert_allclose(convolver.line.meters[0], np.abs(signal).max(axis=0))
    np.testing.assert_allclose(convolver.line.meters[1], (signal**2).mean(axis=0), rtol=1e-4)


def test_denormals_are_flushed_in_the_engine_and_only_there():
    tiny = np.full((64, 1), 1e-40, np.float32)
    assert not engine(np.full((2, 1, 1), 1e6, np.float32), 64).process(tiny).any()
    assert (tiny * np.float32(2)).all()


@pytest.mark.parametrize(("dtype", "terms", "taps"), [("f2", 35, 24), ("f4", 11, 13), ("f2", 3, 7)])
def test_a_continuous_bank_is_evaluated_as_its_formula_says(dtype, terms, taps):
    exponents = np.array([e for e in itertools.product(range(5), repeat=4) if sum(e) == 4])
    mixing = None if terms == 35 else noise(11, 35, terms)
    coefficients = noise(12, terms, 2, 3, taps).astype(dtype)
    pose = Pose.from_ypr(130, -40, 75)
    weights = np.prod(np.array(pose) ** exponents, axis=1) @ (
        np.eye(35) if mixing is None else mixing
    )
    bank = Bank(coefficients, np.empty((0, 4)), RATE_HZ, {}, exponents, mixing)
    truth = np.tensordot(weights, coefficients.astype(float), 1)
    assert error_db(played(bank, [pose]), truth) < -100


@pytest.mark.parametrize(
    ("yaws", "cell"),
    [
        ([6.9], 0),
        ([7.1], 1),
        ([7.1, 4.9, 5.1, 3.1], 1),
        ([7.1, 2.9], 0),
        ([-179], 18),
        ([-7.1], 35),
    ],
)
@pytest.mark.parametrize("pitch", [0, 40])
def test_the_nearest_orientation_plays_without_flutter_at_its_edge(yaws, cell, pitch):
    filters = np.arange(36, dtype=np.float32).repeat(2).reshape(36, 2, 1, 1)
    bank = Bank(filters, np.array([Pose.from_ypr(10 * n) for n in range(36)]), RATE_HZ)
    # Off the grid, the same 2° of hysteresis span 6 % more yaw.
    poses = [Pose.from_ypr(yaw + pitch / 300 * np.sign(yaw - 5), pitch) for yaw in yaws]
    np.testing.assert_allclose(played(bank, poses), cell, atol=1e-4)


def test_each_of_an_audience_hears_its_own_filters_and_fades():
    filters, signal = noise(13, 6, 2, 9, 300), noise(14, 2000, 9)
    line = DelayLine(9, 300, 100, RATE_HZ)
    convolver = Convolver(line, [Ears(line, own) for own in filters[:5]])
    assert convolver.state.takes_turns
    before = convolver.process(signal[:777])
    convolver.ears[3].post(filters[5])
    ears = np.concatenate([before, convolver.process(signal[777:])])
    truths = [convolved(signal, own)[:2000] for own in filters]
    truths[3] = mixed(truths[3], truths.pop(), 777)
    assert error_db(ears, np.hstack(truths)) < -100
