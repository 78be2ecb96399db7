import logging
import os
import subprocess
from contextlib import closing

import numpy as np
import pytest
import soundfile

from filters.errors import InputError
from filters.files.audio import Recording

# Multiples of 1/128, which every depth holds exactly.
SAMPLES = (np.random.default_rng(0).integers(-127, 128, (20_001, 3)) / 128).astype(np.float32)
FORMS = [
    (container, depth)
    for container in ("WAV", "WAVEX", "RF64", "W64", "CAF", "AIFF", "FLAC")
    for depth in ("PCM_S8", "PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")
    if soundfile.check_format(container, depth)
]


def read_all(path, block=999, **options):
    with closing(Recording(path, **options)) as recording:
        blocks = [recording.read(block)]
        while len(blocks[-1]) == block:
            blocks.append(recording.read(block))
        assert all(b.dtype == np.float32 and b.flags.c_contiguous for b in blocks)
        assert sum(map(len, blocks)) == recording.frames
        assert recording.read(block).shape == (0, recording.channels)
    return np.concatenate(blocks)


@pytest.mark.parametrize(("container", "depth"), FORMS)
def test_whole_crashed_and_half_copied_files(tmp_path, caplog, container, depth):
    path = tmp_path / "take"
    with soundfile.SoundFile(path, "w", 48_000, 3, depth, format=container) as file:
        file.write(SAMPLES)
        crashed = path.read_bytes()
    whole = path.read_bytes()
    np.testing.assert_array_equal(read_all(path), SAMPLES)
    assert not caplog.text
    for content, share in ((crashed, 1), (whole[: len(whole) // 2 + 1], 0.5)):
        path.write_bytes(content)
        found = read_all(path)
        lost = 4096 if container == "FLAC" else 700  # A block of FLAC, or half of CAF's header.
        assert share * len(SAMPLES) - lost <= len(found)
        np.testing.assert_array_equal(found, SAMPLES[: len(found)])
    assert "cut off" in caplog.text


@pytest.mark.parametrize("form", ["wav", "wav -rf64 always", "w64", "caf", "aiff", "flac"])
@pytest.mark.parametrize("finished", [True, False])
def test_files_from_ffmpeg_with_and_without_their_length(tmp_path, need, form, finished):
    soundfile.write(tmp_path / "in.wav", SAMPLES, 48_000)
    command = [need("ffmpeg"), "-v", "error", "-i", tmp_path / "in.wav", "-f", *form.split()]
    if finished:
        subprocess.run([*command, tmp_path / "out"], check=True)
    else:
        (tmp_path / "out").write_bytes(subprocess.check_output([*command, "-"]))
    np.testing.assert_array_equal(read_all(tmp_path / "out"), SAMPLES)


def test_a_header_that_was_last_updated_a_while_ago(tmp_path):
    path = tmp_path / "take.wav"
    soundfile.write(path, SAMPLES[:5000], 48_000, "FLOAT")
    path.write_bytes(path.read_bytes() + SAMPLES[5000:].tobytes())
    np.testing.assert_array_equal(read_all(path), SAMPLES)


@pytest.mark.parametrize(
    "tail",
    [
        b"iXML" + (90_000).to_bytes(4, "little") + b"x" * 90_000,
        b"LIST" + (90_000).to_bytes(4, "little") + b"x" * 9000,
        b"ID3\x04" + b"x" * 90_000,
        b"axml\x00\x00\x02\x00" + b"x" * (1 << 17) + b"cue \x00\x20\x00\x00" + b"x" * 8192,
    ],
    ids=["chunk", "cut chunk", "tag", "two chunks"],
)
def test_metadata_after_the_samples_is_never_played(tmp_path, tail):
    path = tmp_path / "take.wav"
    soundfile.write(path, SAMPLES, 48_000)
    path.write_bytes(path.read_bytes() + tail)
    np.testing.assert_array_equal(read_all(path), SAMPLES)


def test_a_wav_past_four_gibibytes_has_its_whole_length(tmp_path):
    path = tmp_path / "take.wav"
    soundfile.write(path, np.zeros((100, 32)), 48_000, "FLOAT")
    with path.open("r+b") as file:
        file.seek(1 << 32, os.SEEK_END)  # A sparse file.
        file.write(b"LIST\xf8\x03\x00\x00" + bytes(1016))
    with closing(Recording(path)) as recording:
        assert recording.frames == 100 + (1 << 32) // 128
    path.unlink()


@pytest.mark.parametrize("container", ["WAV", "RF64", "W64", "CAF", "AIFF", "FLAC"])
def test_a_damaged_header_gives_sound_or_one_message(tmp_path, damaged, container):
    path = tmp_path / "take"
    soundfile.write(path, SAMPLES[:2000], 48_000, format=container)
    descriptors, outcomes = len(os.listdir("/dev/fd")), set()  # noqa: PTH208
    for content in damaged(path.read_bytes(), 150, within=130):
        path.write_bytes(content)
        try:
            with closing(Recording(path)) as recording:
                outcomes.add(len(recording.read(4096)) <= recording.frames)
        except InputError as error:
            outcomes.add(str(path) in str(error) and "refused")
    assert outcomes == {True, "refused"}
    assert len(os.listdir("/dev/fd")) <= descriptors  # noqa: PTH208


def test_a_channel_map_picks_and_orders(tmp_path):
    path = tmp_path / "take.wav"
    soundfile.write(path, SAMPLES, 48_000)
    found = read_all(path, channels=2, channel_map=[3, 1])
    np.testing.assert_array_equal(found, SAMPLES[:, [2, 0]])
    with pytest.raises(InputError, match="array's 2 channels, found 3; a channel map"):
        Recording(path, channels=2)
    with pytest.raises(InputError, match="needs 4 channels, found 3"):
        Recording(path, channel_map=[1, 4])


@pytest.mark.parametrize(("from_hz", "frames"), [(44_100, 20_000), (96_000, 8192), (8000, 4001)])
def test_another_rate_is_converted_without_delay(tmp_path, caplog, from_hz, frames):
    def tones(count, rate_hz):
        return 0.5 * np.sin(2 * np.pi * np.outer(np.arange(count) / rate_hz, [440, 3000]))

    caplog.set_level(logging.INFO)
    soundfile.write(tmp_path / "take.wav", tones(frames, from_hz), from_hz, "FLOAT")
    found = read_all(tmp_path / "take.wav", 128, rate_hz=48_000)
    assert len(found) == round(frames * 48_000 / from_hz)
    assert np.abs(found - tones(len(found), 48_000))[1000:-1000].max() < 1e-5
    assert f"converting from {from_hz} Hz to 48000 Hz" in caplog.text


def test_a_folder_is_read_in_natural_order(tmp_path, caplog):
    for number in range(1, 13):
        samples = np.full(1500 - (number == 5), number / 16)
        soundfile.write(tmp_path / f"Take 7 mic{number}.WAV", samples, 48_000)
    (tmp_path / "._Take 7 mic1.WAV").write_bytes(b"a resource fork")
    (tmp_path / "notes.txt").write_text("rain")
    found = read_all(tmp_path, channels=12)
    assert (found[0] * 16).tolist() == list(range(1, 13))
    assert (len(found), found[-1, 4]) == (1500, 0)
    assert "'Take 7 mic5.WAV' ends 1 samples before" in caplog.text


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "found 0"),
        ({"FLU.wav": (1, 48_000), "BLD.wav": (1, 48_000)}, "a number puts in order"),
        ({"1.wav": (1, 48_000), "01.flac": (1, 48_000)}, "a number puts in order"),
        ({"1.wav": (1, 48_000), "2.wav": (1, 44_100)}, "at 44100 Hz"),
    ],
)
def test_a_folder_that_could_be_misread_is_refused(tmp_path, files, message):
    for name, (channels, rate_hz) in files.items():
        soundfile.write(tmp_path / name, np.zeros((10, channels)), rate_hz)
    with pytest.raises(InputError, match=message):
        Recording(tmp_path)


@pytest.mark.parametrize("rate_hz", [48_000, 96_000])
def test_a_room_response_keeps_its_gain_and_its_delays(tmp_path, write_sofa, rate_hz):
    pulse = np.exp(-np.square((np.arange(400) - 200) / 8))
    variables = {
        "Data.IR": np.array([[pulse, pulse / 2, -pulse]]),
        "Data.SamplingRate": 48_000,
        "Data.Delay": [[0, 10.5, 300]],
    }
    path = write_sofa(tmp_path / "room.sofa", variables, SOFAConventions="SingleRoomSRIR")
    found = read_all(path, rate_hz=rate_hz)
    np.testing.assert_allclose(found.sum(axis=0) / pulse.sum(), [1, 0.5, -1], atol=1e-4)
    centres = np.arange(len(found)) @ found / found.sum(axis=0) * 48_000 / rate_hz
    np.testing.assert_allclose(centres, [200, 210.5, 500], atol=0.01)
