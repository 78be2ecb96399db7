"""What a recording holds: by its own word, by the user's, and by its sound."""

import io
import random
import socket
import subprocess
from contextlib import closing

import numpy as np
import pytest
import soundfile

from filters.arrays.spec import load_array
from filters.errors import InputError
from filters.files.audio import Recording
from filters.files.sound import opening
from filters.files.sound.routing import Wanted
from tests.filters import takes
from tests.filters.takes import FIRST, RATE_HZ, THIRD, error_db, fuma, n3d, sn3d, tones, wave, write

FOA, HOA, TETRAHEDRON = Wanted(4, "ambix"), Wanted(16, "ambix"), Wanted(4, "a-format")
A_FORMAT, CAPSULES = wave(takes.cardioids), "FLU,FRD,BLD,BRU"


def read(path, wanted=FOA, **changes):
    with closing(Recording(path, wanted=Wanted(**vars(wanted) | changes))) as recording:
        return recording.read(1 << 20)


@pytest.mark.parametrize("name", takes.FIRST_ORDER)
def test_every_form_of_first_order_gives_the_same_ambix(tmp_path, caplog, name):
    make, most_db, notice = takes.FIRST_ORDER[name]
    found = read(make(tmp_path / name))
    found = found[1024:][: len(FIRST)] if name in takes.PRIMED else found
    assert error_db(found, FIRST) < most_db
    assert notice in caplog.text
    assert len(caplog.records) == bool(notice)


@pytest.mark.parametrize("channels", [4, 9, 16])
@pytest.mark.parametrize(("convention", "pattern"), [("fuma", fuma), ("n3d", n3d), ("ambix", sn3d)])
def test_a_declared_convention_is_converted(tmp_path, caplog, convention, pattern, channels):
    for seed in range(5):
        direction = np.random.default_rng(seed).normal(size=3)
        direction /= np.linalg.norm(direction)
        path = write(tmp_path / "a.wav", np.hstack([wave(pattern, channels, direction), tones(2)]))
        found = read(path, channels=channels, ambisonics=convention)
        assert error_db(found, np.hstack([wave(sn3d, channels, direction), tones(2)])) < -120
    assert all("head-locked stereo" in message for message in caplog.messages)


def test_an_amb_file_has_its_own_order_which_may_be_mixed(tmp_path):
    path = takes.amb(tmp_path / "a.amb", wave(fuma, 16))
    assert error_db(read(path, HOA), THIRD) < -120
    assert error_db(read(path, channel_map=[1, 2, 3, 4]), FIRST) < -120
    with pytest.raises(InputError, match=r"order 1, found FuMa of order 3.*--array ambix:3"):
        read(path)
    flat = takes.amb(tmp_path / "flat.amb", wave(fuma, 16)[:, [0, 1, 2, 3, 7, 8]])
    assert error_db(read(flat, channels=9), THIRD[:, :9] * [1, 1, 1, 1, 1, 0, 0, 0, 1]) < -120


def test_an_adaptor_matrix_may_widen_and_leave_channels_over(tmp_path):
    path = takes.extended(tmp_path / "a.caf", tones(5), np.eye(4)[:, [0, 1, 3]])
    np.testing.assert_allclose(read(path), np.insert(tones(5), 2, 0, axis=1), atol=1e-7)
    with pytest.raises(InputError, match=r"adaptor matrix.* 4 by 6"):
        read(takes.extended(path, tones(5), np.ones((4, 6))))


def test_the_user_has_the_last_word_and_is_told_of_the_files(tmp_path, caplog):
    path = takes.amb(tmp_path / "a.amb", FIRST)
    assert error_db(read(path, ambisonics="ambix"), FIRST) < -130
    assert "it is FuMa, by its .amb header, but is read as --ambisonics ambix" in caplog.text
    assert error_db(read(path, channel_map=[1, 3, 4, 2]), FIRST[:, [0, 2, 3, 1]]) < -130
    assert "orders it by hand" in caplog.text


def test_a_map_may_pick_the_named_tracks_or_others(tmp_path):
    path = takes.broadcast(tmp_path / "a.wav", np.hstack([A_FORMAT, wave(fuma)]), "a,b,c,d,W,X,Y,Z")
    assert error_db(read(path, channel_map=[5, 6, 7, 8]), FIRST) < -120
    assert error_db(read(path, TETRAHEDRON, channel_map=[1, 2, 3, 4]), A_FORMAT) < -130


def test_a_bank_that_does_not_fit_the_recorders_word_is_refused(tmp_path):
    raw = takes.broadcast(tmp_path / "a.wav", A_FORMAT, CAPSULES, "Rec Mode=Ambisonics A")
    with pytest.raises(InputError, match=r"found A-format.*--array h3vr"):
        read(raw)
    with pytest.raises(InputError, match=r"found AmbiX of order 1.*--array ambix:1"):
        read(takes.broadcast(tmp_path / "b.wav", FIRST, "W,Y,Z,X", "Rec Mode=AmbiX"), TETRAHEDRON)
    shuffled = takes.broadcast(tmp_path / "c.wav", A_FORMAT[:, ::-1], "RB,LB,RF,LF")
    assert error_db(read(shuffled, TETRAHEDRON), A_FORMAT) < -130


@pytest.mark.parametrize(
    ("tag", "mount"), [("Upside Down", "upside-down"), ("Endfire", "end-fire")]
)
def test_a_recorders_position_gets_a_notice_and_turns_nothing(tmp_path, caplog, tag, mount):
    path = takes.broadcast(tmp_path / "a.wav", A_FORMAT, CAPSULES, f"Mic Position={tag}")
    read(path, TETRAHEDRON, is_mounted=True)
    assert tag not in caplog.text
    assert error_db(read(path, TETRAHEDRON), A_FORMAT) < -130
    assert f"--mount {mount}" in caplog.text


def test_a_wrong_count_says_what_it_may_be(tmp_path):
    for count, hint in (
        (36, "36 channels may be fifth-order Ambisonics, for --array ambix:5"),
        (18, "third-order Ambisonics with head-locked stereo"),
    ):
        with pytest.raises(InputError, match=hint):
            read(write(tmp_path / "a.wav", tones(count, 9)), Wanted(32, "capsules"))


def scene(pattern, channels, seed):
    """One to thirty unrelated sources, through channels that are up to 0.5 dB off."""
    rng = np.random.default_rng(seed)
    directions = rng.normal(size=(rng.choice([1, 3, 30]), 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    waves = (np.outer(takes.noise(seed=n), pattern(u)[:channels]) for n, u in enumerate(directions))
    return sum(waves) * 10 ** (rng.uniform(-0.5, 0.5, channels) / 20)


@pytest.mark.parametrize("seed", range(12))
def test_the_sound_itself_gives_a_warning_only_where_it_is_of_another_kind(tmp_path, caplog, seed):
    def said(pattern, channels, wanted, **changes):
        caplog.clear()
        read(write(tmp_path / "a.wav", scene(pattern, channels, seed)), wanted, **changes)
        return caplog.text

    assert not said(sn3d, 4, FOA) + said(sn3d, 16, HOA) + said(takes.cardioids, 4, TETRAHEDRON)
    assert not said(fuma, 4, FOA, ambisonics="fuma") + said(n3d, 16, HOA, ambisonics="n3d")
    assert "sounds like" in said(fuma, 4, FOA)
    assert "sounds like N3D" in said(n3d, 16, HOA) or "FuMa" in caplog.text
    assert "sounds like" in said(sn3d, 4, FOA, ambisonics="fuma")
    assert "sounds like Ambisonics" in said(sn3d, 16, Wanted(16, "capsules"))


@pytest.mark.parametrize(
    ("samples", "wanted", "words"),
    [
        (wave(fuma), FOA, "--ambisonics fuma"),
        (wave(n3d, 16), HOA, "--ambisonics n3d"),
        (A_FORMAT, FOA, "sounds like A-format"),
        (FIRST, TETRAHEDRON, "--array ambix:N"),
        (FIRST * [0, 1, 1, 1], FOA, "W, its first channel, is too weak"),
        (FIRST * [1, 0, 0, 0], FOA, ""),
        (FIRST * 0, FOA, ""),
    ],
)
def test_the_warning_names_the_kind(tmp_path, caplog, samples, wanted, words):
    read(write(tmp_path / "a.wav", samples), wanted)
    assert words in caplog.text if words else not caplog.text


def test_real_capsules_pass_as_such_and_not_as_ambisonics(data, caplog):
    beach = data / "recordings" / "em32_beach.wav"
    read(beach, Wanted(32, "capsules"))
    read(data / "recordings" / "wdr_control_room_50.sofa", Wanted(50, "capsules"))
    assert not caplog.text
    read(beach, HOA, channel_map=range(1, 17))
    assert "an array's own capsules" in caplog.text


def test_a_source_in_front_of_the_first_capsule_is_no_ambisonics(tmp_path, caplog):
    for name in ("zm1", "hosma", "ema:9:0.0875"):
        array = load_array(name)
        at = array.steering(array.capsules[:1])
        responses = np.array([at(frequency_hz)[0] for frequency_hz in np.arange(129) * 187.5])
        spectra = np.fft.rfft(np.roll(np.fft.irfft(responses, axis=0), 64, 0), 12_000, axis=0)
        heard = np.fft.irfft(spectra * np.fft.rfft(takes.noise())[:, None], axis=0)
        read(write(tmp_path / "a.wav", heard), Wanted(array.channels, "capsules"))
    assert not caplog.text


def pitches(samples):
    return ((np.abs(np.fft.rfft(samples, RATE_HZ, axis=0)).argmax(axis=0) - 200) // 200).tolist()


def test_vorbis_has_its_writers_order_and_names_the_other(tmp_path, caplog, need):
    ring, plain = Wanted(8, "capsules"), write(tmp_path / "plain.ogg", tones(8), "VORBIS")
    assert pitches(read(plain, ring)) == list(range(8))
    assert "stored in; writers differ, and --channel-map 1,3,2,8,6,7,4,5" in caplog.text
    reordered = write(tmp_path / "other.ogg", tones(8)[:, [0, 2, 1, 6, 7, 4, 5, 3]], "VORBIS")
    assert pitches(read(reordered, ring, channel_map=[1, 3, 2, 8, 6, 7, 4, 5])) == list(range(8))
    for name in ("ffmpeg.ogg", "ffmpeg.webm"):
        source = write(tmp_path / "in.wav", tones(5))
        command = [need("ffmpeg"), "-v", "error", "-i", source, "-c:a", "libvorbis"]
        subprocess.run([*command, tmp_path / name], check=True)
        assert pitches(read(tmp_path / name, Wanted(5))) == list(range(5))


def test_opus_for_loudspeakers_gets_a_warning(tmp_path, caplog):
    path = takes.by_ffmpeg(tmp_path / "a.opus", (tones(8), "libopus", "7.1"), mapping_family="1")
    assert np.delete(pitches(read(path, Wanted(8))), 3).tolist() == [0, 1, 2, 4, 5, 6, 7]
    assert "mapping family 1, which is for loudspeakers" in caplog.text


def test_what_libsndfile_reads_has_libsndfiles_samples(tmp_path):
    for name, subtype in (("a.ogg", "VORBIS"), ("b.ogg", "OPUS"), ("a.mp3", None), ("a.au", None)):
        path = write(tmp_path / name, tones(2), subtype)
        np.testing.assert_array_equal(read(path, Wanted(2)), soundfile.read(path, dtype="f4")[0])


def test_all_links_of_a_chained_ogg_are_read(tmp_path):
    links = [takes.opus(tmp_path / f"{n}.opus", FIRST).read_bytes() for n in range(2)]
    (tmp_path / "dump.ogg").write_bytes(b"".join(links))
    assert len(read(tmp_path / "dump.ogg")) == pytest.approx(2 * len(FIRST), abs=960)


def test_more_channels_than_ffmpegs_resampler_takes(tmp_path):
    wide = tones(84, 2000)
    path = takes.by_ffmpeg(tmp_path / "a.mka", (wide, "pcm_f32le", "84 channels"))
    assert error_db(read(path, Wanted(84)), wide) < -130


def test_without_pyav_the_message_names_the_extra(tmp_path, monkeypatch):
    path = takes.FIRST_ORDER["a.wv"][0](tmp_path / "a.wv")
    monkeypatch.setattr(opening.importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"binaurald\[stream\]"):
        read(path)


@pytest.mark.parametrize("lead", ["", "ID3\4\0\0\0\0\0\0"], ids=["plain", "behind a tag"])
@pytest.mark.parametrize(
    "text",
    [
        "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{url}\n#EXTINF:1,\n{path}\n#EXT-X-ENDLIST\n",
        "ffconcat version 1.0\nfile a.wav\n",
        '<?xml version="1.0"?>\n<MPD profiles="urn:mpeg:dash:profile:isoff-on-demand:2011">'
        "<BaseURL>{url}</BaseURL></MPD>",
        "v=0\r\nc=IN IP4 127.0.0.1\r\nm=audio {port} RTP/AVP 10\r\n",
    ],
    ids=["HLS", "concat", "DASH", "SDP"],
)
def test_no_playlist_opens_what_it_names(tmp_path, monkeypatch, text, lead):
    monkeypatch.chdir(tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as server:
        port, sound = server.getsockname()[1], write(tmp_path / "a.wav", FIRST)
        names = {"url": f"http://127.0.0.1:{port}/a.wav", "path": sound, "port": port}
        (tmp_path / "list.m3u8").write_text(lead + text.format(**names))
        with pytest.raises(InputError, match="cannot be read" if lead else "playlist"):
            read(tmp_path / "list.m3u8")
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize(
    "name", ["fuma.amb", "extended.caf", "mix_and_fuma.wav", "family3.opus", "a.m4a", "a.webm"]
)
def test_a_damaged_file_gives_sound_or_one_message(tmp_path, damaged, name):
    outcomes = set()
    for content in damaged(takes.FIRST_ORDER[name][0](tmp_path / name).read_bytes(), 60, 900):
        try:
            with closing(opening.open_file(io.BytesIO(content), "take")) as source:
                outcomes.add(source.read(4096).shape[1] == source.channels)
        except InputError as error:
            outcomes.add(str(error).startswith("take: ") and str(error).isprintable() and "refused")
    assert "refused" in outcomes
    assert False not in outcomes


@pytest.mark.parametrize("seed", range(10))
def test_a_take_split_by_channel_opens_as_one(tmp_path, caplog, seed):
    rng, whole, first = random.Random(seed), tones(32, 99), 0
    naming = rng.choice(["take_{first:02}-{last:02}", "{count}", "Ch{first}"])
    while first < 32:
        last = min(32, first + rng.choice([1, 2, 8]))
        name = naming.format(first=first + 1, last=last, count=len(list(tmp_path.iterdir())) + 1)
        write(tmp_path / f"{name}.wav", whole[:, first:last])
        first = last
    assert error_db(read(tmp_path, Wanted(32)), whole) < -130
    assert not caplog.text


def test_a_take_split_in_time_opens_as_one(tmp_path, caplog):
    for number, part in enumerate(np.split(wave(fuma), [5000, 10_000]), 1):
        takes.broadcast(tmp_path / f"ZOOM0007_{number:04}.WAV", part, "W,X,Y,Z")
    assert error_db(read(tmp_path), FIRST) < -120
    assert error_db(read(tmp_path, channel_map=[1, 2, 3, 4]), FIRST) < -120
    assert "3 files are played one after another" in caplog.text


@pytest.mark.parametrize("mixes", [{"TrL_R": 2}, {"TrL": 1, "TrR": 1}, {"Tr5 Mix": 2}])
def test_a_recorders_mix_is_left_out(tmp_path, caplog, mixes):
    for number, track in enumerate(FIRST.T, 1):
        write(tmp_path / f"take_Tr{number}.wav", track)
    for name, channels in mixes.items():
        write(tmp_path / f"take_{name}.wav", tones(channels))
    assert error_db(read(tmp_path), FIRST) < -130
    assert all(f"'take_{name}.wav' looks like a mix" in caplog.text for name in mixes)


def test_letters_in_the_files_names_give_the_order(tmp_path, caplog):
    for folder, names, samples in (
        ("ambix", "WYZXVTRSU", THIRD),
        ("fuma", "WXYZ", wave(fuma)),
        ("raw", CAPSULES.split(","), A_FORMAT),
    ):
        for name, track in zip(names, samples.T, strict=False):
            write(tmp_path / folder / f"take_{name}.wav", track)
    assert error_db(read(tmp_path / "ambix", channels=9), THIRD[:, :9]) < -130
    assert "do not give the levels" in caplog.text
    assert error_db(read(tmp_path / "fuma", ambisonics="fuma"), FIRST) < -120
    assert error_db(read(tmp_path / "raw", TETRAHEDRON), A_FORMAT) < -130
    read(tmp_path / "fuma")
    assert "sounds like FuMa" in caplog.text


def test_a_stream_may_change_its_layout_but_not_its_width(tmp_path):
    def joined(second, layout):
        parts = [("a.aac", FIRST, "4.0"), ("b.aac", second, layout)]
        files = [takes.by_ffmpeg(tmp_path / name, (x, "aac", kind)) for name, x, kind in parts]
        (tmp_path / "joined").write_bytes(b"".join(file.read_bytes() for file in files))
        return tmp_path / "joined"

    assert len(read(joined(FIRST, "quad"), Wanted(4))) > 2 * len(FIRST)
    with pytest.raises(InputError, match="4 channels at 48000 Hz throughout, found 2"):
        read(joined(tones(2), "stereo"), Wanted(4))
