"""What goes on the wire, against the poses that each product's own documents give."""

# ruff: noqa: E501 (one sender to a line)
import contextlib
import socket
import struct
import subprocess
import sys
import tomllib

import msgspec
import numpy as np
import pytest
from pythonosc.osc_bundle_builder import IMMEDIATELY, OscBundleBuilder
from pythonosc.osc_message_builder import OscMessageBuilder
from scipy.spatial.transform import Rotation

from filters import InputError
from renderer.config import tables as config
from renderer.engine.outlet import Outlet
from renderer.listeners.desk import Desk
from renderer.listeners.level import Preset
from renderer.listeners.listener import Listener
from renderer.tracking.claim import Claim
from renderer.tracking.dialects import DIALECTS, Dialect
from renderer.tracking.learning import learn
from renderer.tracking.packets import Rejected, read_packet
from renderer.tracking.router import Arrival, Router
from renderer.tracking.server import TrackerServer
from renderer.tracking.turner import Turner
from tests.renderer.harness import until

POSES = [(30, 0, 0), (0, 20, 0), (0, 0, 10), (30, 20, 10), (180, 0, 0), (-180, 0, 0), (-179, 5, 0)]


def head(yaw, pitch, roll):
    return Rotation.from_euler("ZYX", [yaw, -pitch, roll], degrees=True)


def zyx(rotation):
    return rotation.as_euler("ZYX", degrees=True)


def signed(*signs, scale=1.0, order=(0, 1, 2)):
    """Yaw to the left, pitch up and roll to the right, with these signs, in this order."""
    return lambda h: (zyx(h) * [1, -1, 1] * signs * scale)[list(order)]


def parts(text):
    def wire(h):
        named = dict(zip("xyzw", h.as_quat(), strict=True))
        return [named[part[-1]] * (-1 if "-" in part else 1) for part in text.split()]

    return wire


def scene(h):
    return zyx(h.inv())


def ambix(h):
    roll, pitch, yaw = h.as_euler("XYZ", degrees=True)
    return [pitch, yaw, -roll]


RAD, SCENE, HEAD, PHONE = np.pi / 180, parts("w -x -y -z"), parts("w x y z"), parts("-y x z w")
IEM_ANGLES = [f"/SceneRotator/{name}" for name in ("yaw", "pitch", "roll")]
SINGLE_PARTS = ["/qw", "/qx", "/qy", "/qz"]
# Dialect, whether it must be named, address, the head's pose on the wire, and pose L or C there.
SENDERS = [
    ("binaurald", False, "/binaurald/ypr", signed(1, 1, 1), {3: (30, 20, 10)}),
    ("binaurald", False, "/binaurald/quat", HEAD, {3: (0.9437, 0.1277, -0.1449, 0.2685)}),
    ("iem", False, "/SceneRotator/ypr", scene, {3: (-33.75, 11.82, -19.01)}),
    ("iem", False, IEM_ANGLES, scene, {1: (0, 20, 0)}),
    ("iem", False, "/SceneRotator/quaternions", SCENE, {0: (0.9659, 0, 0, -0.2588)}),
    ("iem", False, [f"/SceneRotator{part}" for part in SINGLE_PARTS], SCENE, {}),
    ("sparta", False, "/ypr", zyx, {3: (30, -20, 10)}),
    ("sparta", False, ["/yaw", "/pitch", "/roll"], zyx, {}),
    ("sparta", False, "/quaternion", SCENE, {1: (0.9848, 0, 0.1736, 0)}),
    ("sparta", False, SINGLE_PARTS, SCENE, {}),
    ("ambix", False, "/rotation", ambix, {3: (-11.82, 33.75, -19.01)}),
    ("ambix", False, "/head_pose", lambda h: [0, 0, 0, 0, *ambix(h)], {0: (0, 0, 0, 0, 0, 30, 0)}),
    ("adm", False, "/adm/lis/ypr", signed(1, 1, 1), {3: (30, 20, 10)}),
    ("opentrack", False, None, lambda h: [1, 2, 3, *signed(-1, 1, -1)(h)], {3: (1, 2, 3, -30, 20, -10)}),
    ("opentrack", False, "/bridge/quat", parts("w -y -z x"), {0: (0.9659, 0, -0.2588, 0)}),
    ("virtuoso", False, "/Virtuoso/quat", HEAD, {}),
    ("mach1", False, "/orientation", signed(-1, 1, 1), {3: (-30, 20, 10)}),
    ("salte", False, "/rendering/htrpy", signed(-1, 1, 1, order=(2, 1, 0)), {0: (0, 0, -30)}),
    ("3dti", False, "/3DTI-OSC/receiver/pry", signed(-1, 1, 1, scale=RAD, order=(1, 2, 0)), {}),
    ("berta", False, "/listener/orientation", lambda h: ["me", *signed(-1, 1, 1, scale=RAD)(h)], {}),
    ("tascar", False, "/scene/out/zyxeuler", lambda h: h.as_euler("zyx", True), {3: (33.75, -11.82, 19.01)}),
    ("zigsim", False, "/ZIGSIM/A1b2/quaternion", PHONE, {1: (0.1736, 0, 0, 0.9848)}),
    ("android", False, "/gamerotationvector", PHONE, {2: (0, 0.0872, 0, 0.9962)}),
    ("android", False, "/rotationvector", lambda h: [*PHONE(h), 0.3], {}),
    ("gyrosc", False, "/gyrosc/gyro", signed(1, 1, 1, scale=RAD, order=(1, 2, 0)), {0: (0, 0, 0.5236)}),
    ("sparta-binauraliser", True, "/ypr", scene, {0: (-30, 0, 0)}),
    ("sparta-rotator", True, "/quaternion", parts("w -z -y -x"), {0: (0.9659, -0.2588, 0, 0)}),
    ("ambix-head", True, "/quaternion", HEAD, {}),
    ("headitude", True, "/SceneRotator/ypr", zyx, {3: (30, -20, 10)}),
    ("bridgehead", True, "/ypr", signed(1, 1, 1), {3: (30, 20, 10)}),
    ("bridgehead", True, "/quaternion", parts("w -y x z"), {1: (0.9848, 0.1736, 0, 0)}),
    ("bridgehead-iem-ypr", True, IEM_ANGLES, signed(1, -1, -1), {3: (30, -20, -10)}),
    ("bridgehead-sparta", True, "/ypr", signed(-1, -1, 1), {3: (-30, -20, 10)}),
    ("nvsonic", True, "/bridge/quat", parts("w -y x z"), {2: (0.9962, 0, 0.0872, 0)}),
    ("ohti", True, "/SceneRotator/quaternions", parts("-w -x -y -z"), {}),
    ("axrotate", True, "/ypr", signed(1, 1, -1), {3: (30, 20, -10)}),
    ("ambi-head", True, ["/yaw", "/pitch", "/roll"], lambda h: 0.5 + signed(1, 1, -1)(h) / 360, {3: (0.583, 0.556, 0.472)}),
    ("sensors2osc", True, "/orientation", signed(-1, -1, 1, scale=RAD), {}),
]  # fmt: skip


def message(address, *values, kind=None):
    builder = OscMessageBuilder(address)
    for value in values:
        builder.add_arg(float(value) if isinstance(value, np.floating) else value, kind)
    return builder.build()


def packets(address, values):
    if address is None:
        return [struct.pack("<6d", *values)]
    if isinstance(address, str):
        return [message(address, *values).dgram]
    return [message(one, value).dgram for one, value in zip(address, values, strict=True)]


class Rig:
    def __init__(self, names=("main",), dialect=None, map=()):
        self.listeners = [Listener(name, Outlet(48_000, -1), Preset()) for name in names]
        self.turner = Turner([each.head for each in self.listeners])
        self.router = Router(
            Desk(self.listeners),
            [Dialect(dialect, map) for _ in names],
            [Claim(each) for each in self.listeners],
            self.turner,
        )

    def send(self, *sent, now_ns=1, owner=None):
        for packet in sent:
            for each in read_packet(getattr(packet, "dgram", packet)):
                self.router.take(each, Arrival(("127.0.0.1", 1), owner, now_ns))
            self.turner.steer(now_ns)

    def off_deg(self, truth, listener=0):
        found = Rotation.from_quat(self.listeners[listener].pose, scalar_first=True)
        return np.degrees((found.inv() * truth).magnitude())


def test_every_dialect_has_a_sender_here():
    assert {name for name, *_ in SENDERS} | {"retisar"} == set(DIALECTS)


@pytest.mark.parametrize(("name", "named", "address", "wire", "known"), SENDERS)
def test_poses_and_wraps(name, named, address, wire, known):
    for index, values in known.items():
        tolerance = 0.006 if max(map(abs, values)) > 4 else 0.0006
        np.testing.assert_allclose(wire(head(*POSES[index])), values, atol=tolerance)
    rig = Rig(dialect=name if named else None)
    for angles in POSES:
        truth = head(*angles)
        for same in (truth, Rotation.from_quat(-truth.as_quat())):
            rig.send(message("/binaurald/ypr", 77, 7, 7), *packets(address, wire(same)))
            assert rig.off_deg(truth) < 0.01, angles


def test_retisar_azimuth_and_zero():
    rig = Rig()
    for sent, yaw in ((30, 30), (180, 180), (-180, 180), (350.0, -10)):
        rig.send(message("/tracker/azimuth", sent))
        assert rig.off_deg(head(yaw, 0, 0)) < 0.01
    rig.send(message("/tracker/zero"), message("/tracker/azimuth", 20))
    assert rig.off_deg(head(30, 0, 0)) < 0.01


def test_ints_doubles_and_nested_bundles():
    rig, inner, outer = Rig(), OscBundleBuilder(IMMEDIATELY), OscBundleBuilder(IMMEDIATELY)
    rig.send(message("/binaurald/ypr", 30, 20, 10))
    assert rig.off_deg(head(30, 20, 10)) < 0.01
    inner.add_content(message("/binaurald/ypr", -5.5, 0.0, 1.0, kind="d"))
    outer.add_content(message("/binaurald/mute", True))
    outer.add_content(inner.build())
    rig.send(outer.build())
    assert rig.off_deg(head(-5.5, 0, 1)) < 0.01
    assert rig.listeners[0].muted


def test_a_half_updated_quaternion_is_not_rendered_but_a_lone_change_is():
    rig = Rig()
    *most, last = packets(SINGLE_PARTS, SCENE(head(120, 30, 0)))
    rig.send(*most)
    rig.turner.steer(50_000_000)
    assert rig.listeners[0].poses == 0
    rig.send(last)
    assert rig.listeners[0].poses == 1
    rig.send(message("/yaw", 40.0))
    rig.turner.steer(rig.turner.steer(1))
    assert rig.off_deg(head(40, 0, 0)) < 0.01


@pytest.mark.parametrize("mount", [(0, 0, 0), (0, 35, 0), (0, -20, 70), (0, 0, 180)])
def test_after_recentring_a_nod_is_a_nod(mount):
    rig = Rig()
    for angles in [(0, 0, 0), *POSES]:
        sensor = head(100, 0, 0) * head(*angles) * head(*mount)
        rig.send(*packets("/binaurald/quat", HEAD(sensor)))
        if not any(angles):
            rig.send(message("/binaurald/recenter"))
        assert rig.off_deg(head(*angles)) < 0.01


def test_listeners_by_name_by_port_and_all_at_once():
    rig = Rig(names=("Ann", "Bo", "Cy"))
    rig.send(message("/binaurald/listener/bo/ypr", 30, 0, 0), message("/ypr", 10, 0, 0))
    rig.send(message("/SceneRotator/ypr", -50, 0, 0), owner=2)
    assert [round(each.pose.ypr_deg()[0]) for each in rig.listeners] == [10, 30, 50]
    rig.send(message("/binaurald/listener/*/mute", 1))
    assert all(each.muted for each in rig.listeners)
    for name, owner in (("Dee", None), ("Ann", 2)):
        with pytest.raises(Rejected, match="unknown listener"):
            rig.send(message(f"/binaurald/listener/{name}/gain", 0), owner=owner)


JUNK = [
    (b"", "not OSC"),
    (b"GET / HTTP/1.1\r\n\r\n", "not OSC"),
    (bytes(48), "not OSC"),
    (b"#bundle\0" + bytes(8) + struct.pack(">i", -4) + b"/a\0\0", "malformed"),
    (message("/binaurald/ypr", 1.0, 2.0, 3.0).dgram[:-4], "malformed"),
    (b"/\xff\xfe\0,f\0\0\0\0\0\0", "malformed"),
    (b"/" + bytes(9000), "too large"),
    (message("/binaurald/ypr", float("nan"), 0.0, 0.0).dgram, "not finite"),
    (message("/binaurald/gain", float("inf")).dgram, "not finite"),
    (message("/binaurald/ypr", 1e30, 0.0, 0.0).dgram, "out of range"),
    (message("/binaurald/quat", 0.0, 0.0, 0.0, 0.0).dgram, "zero quaternion"),
    (message("/binaurald/ypr", 1.0, 2.0).dgram, "wrong arguments"),
    (message("/binaurald/ypr", "a", "b", "c").dgram, "wrong arguments"),
    (message("/binaurald/gain", 60.0).dgram, "gain too high"),
    (message("/quit").dgram, "unknown address"),
]


@pytest.fixture(params=["compiled wait", "Python's wait"])
def _either_wait(request, monkeypatch):
    """Only Linux has the first."""
    if request.param != "compiled wait":
        monkeypatch.setattr("renderer.tracking.server.HAS_INBOX", False)


@contextlib.contextmanager
def serving(**tracker):
    settings, rig = config.Tracker(port=0, **tracker), Rig()
    with (
        contextlib.closing(TrackerServer(settings, [None])) as server,
        socket.socket(type=socket.SOCK_DGRAM) as sender,
    ):
        server.configure(settings, Desk(rig.listeners), [Dialect(settings.dialect)])
        server.start()
        sender.connect(("127.0.0.1", server.ports[None]))
        yield server, sender, rig


@pytest.mark.parametrize(("name", "named", "address", "wire", "known"), SENDERS)
def test_a_stream_of_packets_is_read_as_the_first_one_was(name, named, address, wire, known):
    """Once a sender has settled, its packets have a route."""
    with serving(dialect=name if named else None) as (server, sender, rig):
        for angles in POSES[:5]:
            for packet in packets(address, [*wire(head(*angles))]):
                sender.send(packet)
            until(lambda: rig.off_deg(head(*angles)) < 0.01, angles, 5)  # noqa: B023
        assert server._routes.state.accepted > 0
        if isinstance(address, str):
            assert (server.status(None).messages, server.status(None).last_address) == (5, address)


def bundle(*contents, time_s=IMMEDIATELY):
    builder = OscBundleBuilder(time_s)
    for content in contents:
        builder.add_content(content)
    return builder.build()


FORMS = {
    "integers": lambda a: message("/binaurald/ypr", *a),
    "longs": lambda a: message("/binaurald/ypr", *a, kind="h"),
    "doubles": lambda a: message("/binaurald/ypr", *map(float, a), kind="d"),
    "after a name": lambda a: message("/listener/orientation", "me", *np.radians(a) * [-1, 1, 1]),
    "everyone": lambda a: message("/binaurald/listener/*/ypr", *a),
    "stamped bundles": lambda a: bundle(
        bundle(message("/binaurald/ypr", *a), time_s=1e9 + a[0]), time_s=2e9 + a[1]
    ),
    "components": lambda a: bundle(
        *(
            message(f"/{n}", x)
            for n, x in zip(("yaw", "pitch", "roll"), (a[0], -a[1], a[2]), strict=True)
        )
    ),
    "beside a sensor": lambda a: bundle(message("/light", a[0]), message("/binaurald/ypr", *a)),
}


@pytest.mark.usefixtures("_either_wait")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_packet_gets_a_route(form):
    with serving() as (server, sender, rig):
        for count, angles in enumerate(
            np.random.default_rng(0).integers(-80, 80, (20, 3)).tolist()
        ):
            sender.send(FORMS[form](angles).dgram)
            until(lambda: rig.listeners[0].poses > count)  # noqa: B023
            assert rig.off_deg(head(*angles)) < 0.01
        messages = 3 if form == "components" else 1
        until(lambda: server.status(None).messages == 20 * messages)
        assert server._routes.state.accepted == 17 * messages
        assert server.status(None).rejected == ({"unknown address": 20} if "sensor" in form else {})


def test_a_packet_with_a_command_is_obeyed_each_time_and_in_its_order():
    with serving() as (_, sender, rig):
        for count in range(1, 9):
            turn, mute = (
                message("/binaurald/ypr", 9 * count, 0, 0),
                message("/binaurald/mute", count % 2),
            )
            sender.send(bundle(turn, message("/binaurald/recenter"), mute).dgram)
            until(lambda: rig.listeners[0].muted == count % 2)  # noqa: B023
            assert rig.off_deg(head(0, 0, 0)) < 0.01


def test_bad_numbers_in_a_packet_that_has_a_route_move_nothing():
    good = (
        struct.pack("<6d", 0, 0, 0, -30, 20, -10),
        message("/binaurald/quat", *HEAD(head(30, 20, 10))).dgram,
    )
    with serving() as (server, sender, rig):
        for packet in good * 4:
            sender.send(packet)
        for packet in (
            struct.pack("<6d", 1e-300, 0, 0, 5, 0, 0),
            struct.pack("<6d", 0, 0, 0, 5000, 0, 0),
            message("/binaurald/quat", 0.0, 0.0, 0.0, 0.0).dgram,
            message("/binaurald/quat", 1.0, float("nan"), 0.0, 0.0).dgram,
        ):
            sender.send(packet)
        wanted = {"not OSC": 2, "zero quaternion": 1, "not finite": 1}
        until(lambda: server.status(None).rejected == wanted)
        assert rig.off_deg(head(30, 20, 10)) < 0.01


def test_a_change_of_dialect_reaches_a_tracker_that_is_already_sending():
    with serving() as (server, sender, rig):
        for yaw in (10.0, 20.0):
            sender.send(message("/ypr", yaw, 0.0, 0.0).dgram)
            until(lambda: rig.off_deg(head(yaw, 0, 0)) < 0.01)  # noqa: B023
        server.configure(config.Tracker(), Desk(rig.listeners), [Dialect("bridgehead-sparta")])
        sender.send(message("/ypr", 30.0, 0.0, 0.0).dgram)
        until(lambda: rig.off_deg(head(-30, 0, 0)) < 0.01)


def test_junk_is_counted_with_its_reason_and_moves_nothing():
    with serving() as (server, sender, rig):
        sender.send(message("/binaurald/quat", 1.0, 0.0, 0.0, 0.0).dgram)
        until(lambda: rig.listeners[0].poses)
        sender.send(message("/binaurald/ypr", 30.0, 20.0, 10.0).dgram)
        until(lambda: rig.listeners[0].poses == 2)
        for packet, reason in JUNK:
            before = server.status(None).rejected.get(reason, 0)
            sender.send(packet)
            until(lambda: server.status(None).rejected.get(reason) == before + 1, packet, 5)  # noqa: B023
        assert rig.off_deg(head(30, 20, 10)) < 0.01
        assert (rig.listeners[0].poses, rig.listeners[0].gain_db) == (2, 0)


def test_a_flood_is_counted_and_its_last_pose_holds():
    with serving() as (server, sender, rig):
        packet = message("/binaurald/ypr", 5.0, 0.0, 0.0).dgram
        for _ in range(200):
            seen = server.status(None)
            for _ in range(100):
                sender.send(packet)
            while (now := server.status(None)).messages + now.rejected.get("flood", 0) < (
                seen.messages + seen.rejected.get("flood", 0) + 100
            ):
                assert server.alive
            if now.rejected:
                break
        for yaw in range(51):
            sender.send(message("/binaurald/ypr", float(yaw), 0.0, 0.0).dgram)
        until(lambda: rig.off_deg(head(50, 0, 0)) < 0.01)
        assert server.status(None).rejected["flood"] > 0


def test_only_allowed_senders_are_heard():
    with serving(allow=("127.0.0.2",)) as (server, stranger, rig):
        stranger.send(message("/binaurald/ypr", 30, 0, 0).dgram)
        with socket.socket(type=socket.SOCK_DGRAM) as friend:
            friend.bind(("127.0.0.2", 0))
            friend.sendto(message("/binaurald/gain", -3).dgram, stranger.getpeername())
        until(lambda: rig.listeners[0].gain_db == -3)
        assert server.status(None).rejected == {"sender not allowed": 1}
        assert rig.listeners[0].poses == 0


def test_mangled_packets_give_a_pose_or_a_reason():
    random, rig = np.random.default_rng(0), Rig()
    bundle = OscBundleBuilder(IMMEDIATELY)
    bundle.add_content(message("/listener/orientation", "me", 1.0, 2, True))
    bundle.add_content(message("/binaurald/gain", b"blob"))
    seeds = [bundle.build().dgram]
    seeds += [packets(address, wire(head(1, 2, 3)))[0] for _, _, address, wire, _ in SENDERS]
    for _ in range(20_000):
        packet = bytearray(seeds[max(0, random.integers(-15, len(seeds)))])
        for place in random.integers(0, len(packet), random.integers(1, 4)):
            packet[place] = random.choice([0, 255, random.integers(256), *b",fdsbt["])
        with contextlib.suppress(Rejected):
            rig.send(bytes(packet[: random.choice([len(packet), random.integers(len(packet))])]))
        assert np.linalg.norm(rig.listeners[0].pose) == pytest.approx(1)
    assert rig.listeners[0].poses > 100


WOBBLY = [(2, -1, 1), (55, 3, -2), (-3, 35, 2), (4, -2, 28), (50, 33, 2)]
UNKNOWN = [
    ("/imu", signed(-1, 1, -1, scale=RAD, order=(2, 0, 1))),
    ("/imu", lambda h: ["id", 7, *scene(h) % 360]),
    ("/imu/q", lambda h: [3.5, *parts("z -x w y")(h)]),
    (["/a", "/b", "/c"], lambda h: 0.5 + signed(1, -1, 1)(h) / 360),
    (["/a", "/b", "/c", "/d"], SCENE),
    ("/ypr", signed(1, 1, 1)),
    ("/SceneRotator/ypr", scene),
    (IEM_ANGLES, scene),
]


@pytest.mark.parametrize(("address", "wire"), UNKNOWN)
def test_the_guide_finds_a_mapping_that_reads_other_poses_too(address, wire):
    samples = [
        {"/battery": [0.9]}
        | {a: v for p in packets(address, wire(head(*angles))) for a, v, *_ in read_packet(p)}
        for angles in WOBBLY
    ]
    tracker = msgspec.convert(tomllib.loads(learn(samples))["tracker"], config.Tracker)
    assert bool(tracker.map) == (address not in ("/ypr", "/SceneRotator/ypr", IEM_ANGLES))
    rig = Rig(dialect=tracker.dialect, map=tracker.map)
    rig.send(*packets(address, wire(head(0, 0, 0))), message("/binaurald/recenter"))
    rig.send(*packets(address, wire(head(-120, -40, 25))))
    assert rig.off_deg(head(-120, -40, 25)) < 0.1


def test_the_guide_refuses_what_does_not_follow_the_head():
    with pytest.raises(InputError, match=r"follow the head, found none at '/light'"):
        learn([{"/light": [n, n, n]} for n in range(5)])


def test_the_guide_as_a_command():
    command = [sys.executable, "-m", "renderer", "tracker", "--osc-port", "0"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with (
        subprocess.Popen(command, text=True, **pipes) as guide,
        socket.socket(type=socket.SOCK_DGRAM) as sender,
    ):
        port = int(guide.stderr.readline().rpartition(":")[2].strip(".\n"))
        for angles in WOBBLY:
            assert "press Enter" in guide.stderr.readline()
            sender.sendto(packets("/imu", signed(-1, 1, 1)(head(*angles)))[0], ("127.0.0.1", port))
            print(file=guide.stdin, flush=True)
        assert 'address = "/imu"\nvalues = ["-yaw", "pitch", "roll"]' in guide.stdout.read()
    assert guide.returncode == 0
