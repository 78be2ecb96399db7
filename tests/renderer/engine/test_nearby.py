"""What a tracked head hears, read off the engine's output, against `Bank.filters_at`."""

import numpy as np
import pytest

from filters import Bank, Pose
from filters.geometry.pose_space import whole_sphere
from renderer.engine.convolver import Convolver
from renderer.engine.delay_line import DelayLine
from renderer.engine.nearby import MAX_ERROR_DB
from renderer.engine.steering import REST_NS, Steering
from renderer.listeners.head import Head
from renderer.tracking.turner import NEVER, Turner
from tests.renderer.harness import RATE_HZ

STEP_NS = 10_000_000


class Tracked:
    def __init__(self, bank):
        self.bank, self.head, self.now_ns = bank, Head(), 10**9
        line = DelayLine(bank.channels, bank.taps, 128, RATE_HZ)
        self.steering = Steering(bank, line, Pose(), is_exact=False)
        self.head.steer(self.steering)
        self.turner, self.convolver = Turner([self.head]), Convolver(line, [self.steering.ears])
        # Silence for the fade, and then a click in each microphone in turn.
        self.clicks = np.zeros((256 + bank.channels * bank.taps, bank.channels), np.float32)
        self.clicks[256 :: bank.taps] = np.eye(bank.channels)

    def send(self, pose):
        self.now_ns += STEP_NS
        self.turner.take_pose(0, pose, self.now_ns)
        return self.turner.steer(self.now_ns)

    def error_db(self):
        exact = self.bank.filters_at(self.head.pose)
        heard = self.convolver.process(self.clicks)[256:].T.reshape(exact.shape)
        return 10 * np.log10(np.square(heard - exact).sum() / np.square(exact).sum() + 1e-30)


def wander(count, seed):
    """Through all orientations, at up to 300° a second and with a sensor's jitter."""
    rng, pose = np.random.default_rng(seed), Pose()
    speeds_deg = np.repeat(rng.normal(0, 1, (count // 20, 3)) * rng.random((count // 20, 1)), 20, 0)
    for speed_deg in speeds_deg:
        pose = pose.then(Pose.from_ypr(*speed_deg))
        yield pose.then(Pose.from_ypr(*rng.normal(0, 0.03, 3)))


@pytest.fixture(scope="module")
def rough_bank():
    """Noise, which varies with the pose as fast as its order allows."""
    space = whole_sphere(3)
    filters = np.random.default_rng(0).normal(0, 0.01, (84, 2, 9, 67)).astype(np.float32)
    return Bank(filters, np.empty((0, 4)), RATE_HZ, {}, space.exponents, space.mixing)


@pytest.mark.parametrize("seed", range(3))
def test_the_error_keeps_its_bound_for_any_bank_and_any_path(rough_bank, seed):
    tracked, errors_db = Tracked(rough_bank), []
    for pose in wander(600, seed):
        tracked.send(pose)
        errors_db.append(tracked.error_db())
    assert MAX_ERROR_DB - 1 < max(errors_db) < MAX_ERROR_DB + 0.05 < -35
    assert np.mean(np.less(errors_db, -90)) < 0.4


@pytest.mark.parametrize("then", ["stops", "repeats", "jitters"])
def test_a_head_at_rest_hears_the_exact_filters(rough_bank, then):
    tracked = Tracked(rough_bank)
    for yaw_deg in np.arange(0, 90, 0.7):
        due_ns = tracked.send(Pose.from_ypr(yaw_deg))
        if yaw_deg > 9 and tracked.steering.state.is_mix:
            break
    assert tracked.error_db() > -90
    assert due_ns <= tracked.now_ns + REST_NS
    errors_db = []
    for step in range(REST_NS // STEP_NS):
        if then == "stops":
            tracked.now_ns += STEP_NS
            due_ns = tracked.turner.steer(tracked.now_ns)
        else:
            due_ns = tracked.send(Pose.from_ypr(yaw_deg + 1e-3 * step * (then == "jitters")))
        errors_db.append(tracked.error_db())
    assert errors_db[-1] < -100
    assert due_ns == NEVER


def test_a_lone_pose_and_one_set_by_hand_are_exact_at_once(rough_bank):
    tracked = Tracked(rough_bank)
    for yaw_deg in (0.01, 0.02, 0.03):
        tracked.send(Pose.from_ypr(yaw_deg))
    assert tracked.error_db() > -90
    tracked.head.look(tracked.head.pose)
    assert tracked.error_db() < -100
    tracked.now_ns += REST_NS
    tracked.send(Pose.from_ypr(0.1))
    assert tracked.error_db() < -100
