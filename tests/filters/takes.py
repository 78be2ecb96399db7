"""Recordings as recorders, cameras and editors write them, made without the code under test."""

import struct
import uuid
from pathlib import Path

import av
import numpy as np
import soundfile
from scipy import signal

RATE_HZ = 48_000
CORNERS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / np.sqrt(3)
LEFT_AND_UP = np.array([0.3, 0.8, 0.52]) / np.linalg.norm([0.3, 0.8, 0.52])
_BAND = signal.butter(4, [150, 6000], "bandpass", fs=RATE_HZ, output="sos")


def noise(frames=12_000, seed=0):
    return signal.sosfilt(_BAND, np.random.default_rng(seed).normal(0, 0.1, frames))


def sn3d(direction):
    """The first three orders in ACN, from the table of Nachbar et al. (2011)."""
    x, y, z = direction
    r3, r15, r38, r58 = np.sqrt([3, 15, 3 / 8, 5 / 8])
    first = [1, y, z, x]
    second = [r3 * x * y, r3 * y * z, (3 * z * z - 1) / 2, r3 * x * z, r3 / 2 * (x * x - y * y)]
    third = [r58 * y * (3 * x * x - y * y), r15 * x * y * z, r38 * y * (5 * z * z - 1)]
    third += [z * (5 * z * z - 3) / 2, r38 * x * (5 * z * z - 1), r15 / 2 * z * (x * x - y * y)]
    return np.array([*first, *second, *third, r58 * x * (x * x - 3 * y * y)])


def fuma(direction):
    """W to Q, from the equations of Malham (2003)."""
    a, e = np.arctan2(direction[1], direction[0]), np.arcsin(direction[2])
    c, s = np.cos(e), np.sin(e)

    def pair(m, size):
        return [np.cos(m * a) * size, np.sin(m * a) * size]

    first = [0.5**0.5, *pair(1, c), s]
    second = [1.5 * s * s - 0.5, *pair(1, np.sin(2 * e)), *pair(2, c * c)]
    third = [s * (5 * s * s - 3) / 2, *pair(1, (135 / 256) ** 0.5 * c * (5 * s * s - 1))]
    return np.array(
        [*first, *second, *third, *pair(2, (27 / 4) ** 0.5 * s * c * c), *pair(3, c**3)]
    )


def n3d(direction):
    return sn3d(direction) * np.sqrt(np.repeat([1, 3, 5, 7], [1, 3, 5, 7]))


def cardioids(direction):
    return (1 + CORNERS @ direction) / 2


def wave(pattern, channels=4, direction=LEFT_AND_UP):
    return np.outer(noise(), pattern(direction)[:channels])


def tones(channels, frames=12_000):
    """Each channel has a pitch of its own, which survives a codec."""
    return 0.05 * np.sin(np.outer(np.arange(frames), 300 + 200 * np.arange(channels)) / 7639.44)


def write(path, samples, subtype="FLOAT", **options):
    path.parent.mkdir(exist_ok=True)
    soundfile.write(path, samples, RATE_HZ, subtype, **options)
    return path


def amb(path, samples):
    data = bytearray(write(path, samples, format="WAVEX").read_bytes())
    at = data.index(b"fmt ") + 32
    data[at : at + 16] = uuid.UUID("00000003-0721-11d3-8644-c8c1ca000000").bytes_le
    path.write_bytes(data)
    return path


def extended(path, stored, matrix):
    data = write(path, stored, format="CAF").read_bytes()
    body = uuid.UUID("1ad318c3-00e5-5576-be2d-0dca2460bc89").bytes
    body += struct.pack(f">II{matrix.size}f", *matrix.shape, *matrix.ravel())
    path.write_bytes(data[:52] + b"uuid" + len(body).to_bytes(8) + body + data[52:])
    return path


def broadcast(path, samples, names="", history="", where="bext", at_end=False):
    """``where`` the names stand: bext or iXML."""
    numbered = list(enumerate(names.split(","), 1)) if names else []
    text = "".join(f"zTRK{n}={name}\r\n" for n, name in numbered if where == "bext")
    tracks = "".join(
        f"<TRACK><CHANNEL_INDEX>{n + 2}</CHANNEL_INDEX><INTERLEAVE_INDEX>{n}</INTERLEAVE_INDEX>"
        f"<NAME>{name}</NAME></TRACK>"
        for n, name in numbered[::-1] * (where == "iXML")
    )
    bodies = {
        b"bext": text.encode().ljust(602, b"\0") + f"A=PCM,F=48000,T=H3-VR; {history}\r\n".encode(),
        b"iXML": f"<BWFXML><NOTE>Q&A</NOTE><TRACK_LIST>{tracks}</TRACK_LIST></BWFXML>\0".encode(),
    }
    added = b"".join(
        kind + len(body).to_bytes(4, "little") + body + bytes(len(body) % 2)
        for kind, body in bodies.items()
    )
    rest = write(path, samples, format="WAV").read_bytes()[12:]
    whole = b"WAVE" + (rest + added if at_end else added + rest)
    path.write_bytes(b"RIFF" + len(whole).to_bytes(4, "little") + whole)
    return path


def by_ffmpeg(path, *tracks, container=None, **options):
    """Each track is (samples, codec, layout)."""
    with av.open(str(path), "w", format=container) as file:
        streams = [
            file.add_stream(codec, RATE_HZ, options, layout=layout, bit_rate=200_000 * x.shape[1])
            for x, codec, layout in tracks
        ]
        for stream, (samples, codec, _) in zip(streams, tracks, strict=True):
            if codec == "wavpack":
                stream.format = "fltp"
            flat = samples.astype(np.float32).reshape(1, -1)
            frame = av.AudioFrame.from_ndarray(flat, "flt", stream.layout)
            frame.sample_rate, frame.pts = RATE_HZ, 0
            file.mux([*stream.encode(frame), *stream.encode(None)])
    return path


def opus(path, samples, family=255, matrix=None):
    """For family 3, ``samples`` are ``matrix`` times what is stored."""
    count = samples.shape[1]
    stored = samples if matrix is None else samples @ np.linalg.inv(matrix).T
    plain = Path(f"{path}.ogg")
    by_ffmpeg(plain, (stored, "libopus", f"{count} channels"), mapping_family="255")
    with av.open(str(plain)) as source, av.open(str(path), "w") as file:
        stream = file.add_stream_from_template(source.streams.audio[0])
        head = bytearray(source.streams.audio[0].codec_context.extradata)
        head[18] = family
        if matrix is not None:
            head[21:] = (32768 * matrix.T).astype("<i2").tobytes()
        stream.codec_context.extradata = bytes(head)
        file.mux([packet for packet in source.demux() if packet.size])
    plain.unlink()
    return path


AAC = {"aac_pns": "0", "aac_is": "0"}
FIRST, THIRD = wave(sn3d), wave(sn3d, 16)
_TO_FUMA = np.eye(4)[[0, 3, 1, 2]] * [[0.5**0.5], [1], [1], [1]]
_MIXING = np.array([[1, 1, 0, 0], [1, -1, 0, 0], [0, 0, 0, 1], [0, 0.5, 1, 0]]) * 0.75
_MIXED = np.hstack([tones(2), wave(fuma)])
# Each holds FIRST: (how it is made, the greatest error in dB, words of its notice).
FIRST_ORDER = {
    "plain.wav": (lambda p: write(p, FIRST), -130, ""),
    "fuma.amb": (lambda p: amb(p, wave(fuma)), -120, "FuMa, by its .amb header"),
    "extended.caf": (
        lambda p: extended(p, wave(fuma), np.linalg.inv(_TO_FUMA)),
        -120,
        "adaptor matrix",
    ),
    "h3vr_fuma.wav": (
        lambda p: broadcast(p, wave(fuma), "W,X,Y,Z", "Rec Mode=FuMa; Mic Position=Upright"),
        -120,
        "FuMa, by its recorder's mode",
    ),
    "mode_only.wav": (lambda p: broadcast(p, wave(fuma), "", "Rec Mode=FuMa"), -120, "FuMa"),
    "h3vr_ambix.wav": (
        lambda p: broadcast(p, FIRST, "W,Y,Z,X", "Rec Mode=AmbiX"),
        -130,
        "it is AmbiX",
    ),
    "mix_and_fuma.wav": (
        lambda p: broadcast(p, _MIXED, "MixL,MixR,W,X,Y,Z"),
        -120,
        "FuMa, by its tracks' names: converting it to AmbiX; leaving out its other channels (1,2)",
    ),
    "ixml_last.wav": (
        lambda p: broadcast(p, _MIXED, "L,R,Amb W,Amb X,Amb Y,Amb Z", where="iXML", at_end=True),
        -120,
        "FuMa",
    ),
    "acn.wav": (lambda p: broadcast(p, FIRST[:, ::-1], "ACN3,ACN2,ACN1,ACN0"), -130, "levels"),
    "a.wv": (lambda p: by_ffmpeg(p, (FIRST, "wavpack", "4.0")), -130, ""),
    "alac.caf": (lambda p: write(p, FIRST, "ALAC_24"), -100, ""),
    "a.mka": (lambda p: by_ffmpeg(p, (FIRST, "pcm_s24le", "4 channels")), -100, ""),
    "a.webm": (lambda p: opus(p, FIRST), -20, ""),
    "a.opus": (lambda p: opus(p, FIRST), -20, ""),
    "family2.opus": (lambda p: opus(p, FIRST, 2), -20, "mapping family 2"),
    "family3.opus": (lambda p: opus(p, FIRST, 3, _MIXING), -20, "mapping family 3"),
    "a.m4a": (lambda p: by_ffmpeg(p, (FIRST, "aac", "4.0"), container="mp4", **AAC), -18, ""),
    "a.aac": (lambda p: by_ffmpeg(p, (FIRST, "aac", "4.0"), **AAC), -18, ""),
    "a.flv": (lambda p: by_ffmpeg(p, (FIRST, "aac", "4.0"), **AAC), -18, ""),
    "camera.mov": (
        lambda p: by_ffmpeg(p, (tones(2), "aac", "stereo"), (FIRST, "pcm_s32le", "4.0")),
        -120,
        "taking track 2",
    ),
}
PRIMED = ("a.aac", "a.flv")
"""They do not say that their first 1024 frames are the encoder's."""


def error_db(found, truth):
    return 10 * np.log10(np.square(found - truth).sum() / np.square(truth).sum() + 1e-30)
