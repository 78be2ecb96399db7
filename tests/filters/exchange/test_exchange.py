from dataclasses import replace

import numpy as np
import pytest
import sofar
import soundfile
from scipy.io import savemat

from filters.arrays.spec import load_array
from filters.bank import Bank, open_bank, save_bank
from filters.commands import export, import_
from filters.errors import InputError
from filters.exchange.importing import import_bank
from filters.exchange.jconvolver import write_jconvolver
from filters.exchange.ssr import write_ssr
from filters.orientation import Pose, parse_grid

POSE_C = Pose.from_ypr(30, 20, 10)
FILTERS = np.random.default_rng(0).normal(0, 0.05, (2, 5, 64)).astype(np.float32)


def continuous_bank():
    exponents = np.array([[2, 0, 0, 0], [1, 0, 0, 1], [1, 1, 0, 0], [0, 0, 2, 0]])
    filters = np.random.default_rng(2).normal(0, 0.05, (4, 2, 3, 40)).astype(np.float16)
    return Bank(filters, np.empty((0, 4)), 44_100, {}, exponents)


def assert_same_at(found, original, poses):
    assert found.rate_hz == original.rate_hz
    for pose in poses:
        np.testing.assert_allclose(found.filters_at(pose), original.filters_at(pose), atol=1e-7)


@pytest.fixture
def round_trip(tmp_path):
    def run(bank, name, *options):
        save_bank(bank, tmp_path / "in.bank")
        source, middle, target = (str(tmp_path / file) for file in ("in.bank", name, "out.bank"))
        export.command.main([source, "-o", middle, *options], standalone_mode=False)
        import_.command.main([middle, "-o", target], standalone_mode=False)
        assert {path.name for path in tmp_path.iterdir()} == {"in.bank", "out.bank", name}
        return open_bank(tmp_path / "out.bank")

    return run


@pytest.mark.parametrize("continuous", [False, True])
def test_an_ssr_export_comes_back_the_same(round_trip, random_bank, continuous):
    bank = continuous_bank() if continuous else random_bank(channels=11)
    found = round_trip(bank, "set", "--format", "ssr")
    assert_same_at(found, bank, parse_grid("yaw:2"))
    assert continuous or found.made["hrtf"] == bank.made["hrtf"]


@pytest.mark.parametrize("continuous", [False, True])
def test_a_sofa_export_verifies_and_comes_back_the_same(
    round_trip, random_bank, tmp_path, continuous
):
    grid = "yaw:30,pitch:-20:20:20,roll:-10:10:10"
    bank = continuous_bank() if continuous else random_bank(grid)
    found = round_trip(bank, "bank.sofa", *(["--orientations", grid] if continuous else []))
    assert_same_at(found, bank, parse_grid(grid))
    assert continuous or found.made["hrtf"] == bank.made["hrtf"]
    sofa = sofar.read_sofa(tmp_path / "bank.sofa", verify=False, verbose=False)
    assert sofa.verify(issue_handling="return", mode="write") is None
    # Nose 30° to the left and 20° up; the crown leans to the right of that.
    index = np.argmax(
        sofa.ListenerView @ [0.8138, 0.4698, 0.342] + sofa.ListenerUp @ [-0.2049, -0.3188, 0.9254]
    )
    np.testing.assert_allclose(
        sofa.Data_IR[index].swapaxes(1, 2), bank.filters_at(POSE_C), atol=1e-7
    )


@pytest.mark.parametrize("shape", [(1, 40), (3, 1), (3, 2)])
def test_sofa_keeps_axes_that_look_alike(round_trip, random_bank, shape):
    bank = random_bank("front", *shape)
    assert_same_at(round_trip(bank, "bank.sofa"), bank, [Pose()])


def test_a_jconvolver_export_comes_back_as_its_pose(round_trip):
    bank = continuous_bank()
    found = round_trip(bank, "set", "--format", "jconvolver", "--pose=30,20,10")
    np.testing.assert_allclose(found.filters, [bank.filters_at(POSE_C)], atol=1e-7)


def test_names_stay_text(tmp_path, random_bank):
    name = '</description><x a="&\n/impulse/dirac 1 1 1000 0 ' * 40
    bank = replace(random_bank("front"), made={"hrtf": {"name": name, "licence": "\x07é"}})
    write_ssr(bank, tmp_path / "ssr")
    found = import_bank([tmp_path / "ssr"]).made["hrtf"]
    assert found == {"name": name.replace("\n", " ")[:200], "licence": "é"}
    write_jconvolver(bank, Pose(), tmp_path / "jc")
    lines = (tmp_path / "jc" / "jconvolver.conf").read_text().splitlines()
    assert all(line[0] == "#" and len(line) < 100 for line in lines if "dirac" in line)


def test_an_export_overwrites_no_folder_and_no_input(binaurald, tmp_path, random_bank):
    save_bank(random_bank(), bank := tmp_path / "a.bank")
    before = bank.read_bytes()
    for kind, output, message in (("ssr", tmp_path, "empty folder"), ("sofa", bank, "an input")):
        assert message in binaurald("export", bank, "--format", kind, "-o", output, code=2).stderr
    assert ([*tmp_path.iterdir()], bank.read_bytes()) == ([bank], before)


@pytest.mark.parametrize("kind", ["ssr", "sofa"])
def test_a_failed_export_leaves_nothing(binaurald, tmp_path, random_bank, kind):
    import resource

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    save_bank(random_bank("yaw:2"), bank := tmp_path / "a.bank")
    options = ["--format", kind, "-o", tmp_path / "out"]
    assert (
        "cannot write" in binaurald("export", bank, *options, code=1, preexec_fn=small_disk).stderr
    )
    assert [*tmp_path.iterdir()] == [bank]


@pytest.fixture
def scene(tmp_path):
    """Two sources of four yaw steps. Sample 0 of each file's channel c is c / 16."""
    for name, sign in (("a.wav", 1), ("b.wav", -1)):
        soundfile.write(tmp_path / name, [sign * np.arange(8) / 16], 48_000)
    text = """<?xml version="1.0" encoding="ISO-8859-1"?>
    <asdf><scene_setup><volume>-20</volume>
      <source name="Köln" properties_file="a.wav" volume="20"><port>system:capture_4</port></source>
      <source properties_file="b.wav"><port>3</port></source>
    </scene_setup></asdf>"""
    (tmp_path / "scene.asd").write_bytes(text.encode("latin-1"))
    return tmp_path / "scene.asd"


def test_a_foreign_scene_keeps_its_ports_and_volumes(scene):
    found = import_bank([scene]).filters_at(Pose.from_ypr(90))[..., 0]
    np.testing.assert_allclose(found * 16, [[-0.2, 2], [-0.3, 3]], rtol=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b">3<", b">4<", "each once; found 4, 4"),
        (b"b.wav", b"c.wav", "c.wav: No such file"),
        (b' properties_file="b.wav"', b"", "none for source 1"),
        (b"-20", b"loud", "expected a volume"),
        (b"</asdf>", b"", "expected XML"),
        (b"<asdf>", b'<!DOCTYPE a [<!ENTITY b "c">]><asdf>', "entity"),
    ],
)
def test_a_bad_scene_is_refused(scene, old, new, message):
    scene.write_bytes(scene.read_bytes().replace(old, new))
    with pytest.raises(InputError, match=message):
        import_bank([scene])


def test_a_cut_filter_file_is_refused(scene):
    path = scene.with_name("a.wav")
    path.write_bytes(path.read_bytes()[:-3])
    with pytest.raises(InputError, match="cut off"):
        import_bank([scene])


@pytest.mark.parametrize("seed", range(24))
def test_arrays_in_any_order_and_container(tmp_path, seed):
    rng = np.random.default_rng(seed)
    filters = rng.normal(0, 0.05, (4, 2, *rng.integers(2, 6, 2))).astype(np.float32)
    order = rng.permutation(4)
    axes = ",".join(np.array(["orientation", "ear", "mic", "tap"])[order])
    path = tmp_path / f"w.{('npy', 'npz', 'mat')[seed % 3]}"
    stored = filters.transpose(order).astype(rng.choice(["<f4", ">f8"]))
    if path.suffix == ".npy":
        np.save(path, stored)
    elif path.suffix == ".npz":
        np.savez_compressed(path, w=stored, fs=44_100, note="text")
    else:
        savemat(path, {"w": stored, "fs": 44_100.0, "note": "text"}, do_compression=seed % 2)
    rate_hz = 44_100 if path.suffix == ".npy" else None
    bank = import_bank([path], axes=axes, orientations="yaw:90", rate_hz=rate_hz)
    assert bank.rate_hz == 44_100
    np.testing.assert_array_equal(bank.filters_at(Pose.from_ypr(90)), filters[1])


def test_the_usual_layouts_need_few_options(tmp_path, write_sofa):
    def check(*names, **options):
        bank = import_bank([tmp_path / name for name in names], **options)
        np.testing.assert_array_equal(bank.filters, [FILTERS])

    def wav(name, channels):
        soundfile.write(tmp_path / name, channels.reshape(-1, 64).T, 48_000, "FLOAT")
        return name

    savemat(
        tmp_path / "w.mat", {"wR": FILTERS[1].T, "wL": FILTERS[0].T, "fs": 48e3, "g": np.eye(3)}
    )
    check("w.mat")
    check("w.mat", variables=["wR", "wL"], swap_ears=True)
    np.save(tmp_path / "w.npy", FILTERS.T)
    check("w.npy", rate_hz=48_000)
    check(wav("left.wav", FILTERS[0]), wav("right.wav", FILTERS[1]))
    check(wav("w.wav", FILTERS), axes="ear,mic")
    check(wav("w.wav", FILTERS.swapaxes(0, 1)), axes="mic,ear")
    variables = {"Data.IR": FILTERS.swapaxes(0, 1), "Data.SamplingRate": 48_000}
    write_sofa(tmp_path / "w.sofa", variables, SOFAConventions="GeneralFIR")
    check("w.sofa")
    with pytest.raises(InputError, match="left ear's file and then"):
        check("right.wav", "left.wav")
    with pytest.raises(InputError, match="two ways"):
        check("w.wav")


def test_an_old_multi_speaker_file_with_spherical_views_and_delays(tmp_path, write_sofa):
    irs = np.random.default_rng(0).normal(0, 0.05, (3, 2, 4, 16))
    delays = np.arange(8).reshape(1, 2, 4)
    variables = {
        "Data.IR": (irs, {}, "MREN"),
        "Data.Delay": delays,
        "Data.SamplingRate": 48_000,
        "ListenerView": ([[-40, 0, 1], [0, 0, 1], [40, 0, 1]], {"Type": "spherical"}),
        "ListenerUp": [[0, 0, 1]],
    }
    path = write_sofa(tmp_path / "w.sofa", variables, SOFAConventions="MultiSpeakerBRIR")
    found = import_bank([path]).filters_at(Pose.from_ypr(40))
    np.testing.assert_allclose(found[1, 2], np.pad(irs[2, 1, 2], (6, 1)), atol=1e-6)


@pytest.mark.parametrize(
    ("array", "options", "message"),
    [
        (FILTERS * 32768, {}, "very loud; --gain -7"),
        (FILTERS * np.nan, {}, "NaN"),
        (FILTERS * 0, {}, "only zeros"),
        (FILTERS * 1j, {}, "are they spectra"),
        (FILTERS.astype(np.int16), {}, "found int16"),
        (FILTERS.astype(object), {}, "cannot be read"),
        (FILTERS[..., :6], {}, "does not tell its axes apart"),
        (FILTERS, {"rate_hz": None}, "give it with --rate"),
        (FILTERS, {"axes": "mic,ear,tap"}, "expected 2 ears, found 5"),
        (FILTERS, {"axes": "ear,mic"}, "name each axis"),
        (FILTERS, {"orientations": "yaw:90"}, "the 4 orientations of yaw:90, found 1"),
        ([FILTERS] * 3, {"axes": "orientation,ear,mic,tap"}, "--orientations yaw:120"),
    ],
)
def test_an_array_that_could_be_misread_is_refused(tmp_path, array, options, message):
    np.save(tmp_path / "w.npy", array)
    with pytest.raises(InputError, match=message):
        import_bank([tmp_path / "w.npy"], **{"rate_hz": 48_000} | options)


def test_an_hrtf_is_not_a_bank(ku100):
    with pytest.raises(InputError, match="design --hrtf"):
        import_bank([ku100])


def test_exchanged_ears_and_a_reversed_yaw_are_caught(tmp_path):
    """Each ear takes the capsule of a ring of eight that is where that ear would be."""
    ring = load_array("ema:8:0.0875")
    right = np.zeros((8, 2, 8, 4), np.float32)
    for step in range(8):
        right[step, 0, (step + 2) % 8, 0] = right[step, 1, (step - 2) % 8, 0] = 1
    options = {"axes": "orientation,ear,mic,tap", "orientations": "yaw:45", "rate_hz": 48_000}
    for stored, mend in ((right[:, ::-1], "swap_ears"), (right[-np.arange(8)], "reverse_yaw")):
        np.save(tmp_path / "w.npy", stored)
        with pytest.raises(InputError, match=f"--{mend.replace('_', '-')} mends"):
            import_bank([tmp_path / "w.npy"], array=ring, **options)
        bank = import_bank([tmp_path / "w.npy"], array=ring, **options, **{mend: True})
        np.testing.assert_array_equal([bank.filters_at(p) for p in parse_grid("yaw:45")], right)


@pytest.mark.parametrize("name", ["w.npy", "w.npz", "w.mat", "scene.asd"])
def test_a_damaged_source_gives_a_bank_or_one_message(scene, damaged, name):
    path = scene.with_name(name)
    small = FILTERS[:, :3, :8]
    np.save(scene.with_name("w.npy"), small)
    np.savez(scene.with_name("w.npz"), w=small)
    savemat(scene.with_name("w.mat"), {"w": small})
    outcomes = set()
    for content in damaged(path.read_bytes(), 200):
        path.write_bytes(content)
        try:
            outcomes.add(bool(np.isfinite(import_bank([path], rate_hz=48_000).filters).all()))
        except InputError as error:
            outcomes.add(str(path.parent) in str(error) and "refused")
    assert outcomes == {True, "refused"}
