import contextlib
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
import soundfile
from msgspec import inspect

from filters import Bank, InputError, Pose, save_bank
from filters.files.channels import parse_channel_map
from renderer.config.file import load_config
from renderer.config.schema import Config
from renderer.daemon.setup import load_setup

ROOT = Path(__file__).parents[3]


def load(tmp_path, text, flags=None, encoding="utf-8"):
    (tmp_path / "show.toml").write_text(text, encoding)
    return load_config(tmp_path / "show.toml", flags)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_paths_flags_case_and_encodings(tmp_path, encoding):
    text = 'Bank = "Säle/a.bank"\r\n[Audio]\r\nBackend = "JACK"\r\nblock = 64\r\n'
    settings = load(tmp_path, text, {"audio.block": 256, "audio.backend": None}, encoding)
    assert settings.bank == tmp_path / "Säle" / "a.bank"
    assert (settings.audio.backend, settings.audio.block) == ("jack", 256)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[audio]\nblok = 64", "unknown key 'audio.blok'; did you mean 'audio.block'?"),
        ("block = 64", "did you mean 'audio.block'?"),
        ("[audio]\ngain_db = 1", "did you mean 'gain_db' above the first table?"),
        ('[audio]\nblock = "64"', "audio.block: expected a whole number, found '64'"),
        ('[audio]\nbackend = "alsa"', "expected one of jack, null, portaudio; found 'alsa'"),
        ("gain_db = 60", "gain_db: expected a number <= 20.0, found 60"),
        ("gain_db = nan", "gain_db: expected a number"),
        ("[audio", "expected TOML"),
        ("[audio]\nblock = 12 8\nwait = true", "(at line 3, column 12): block = 12 8"),
        ("[[stream]]\nurl = rtmp://host/app/key", "url = rtmp://…"),
        ('[listener]\nname = "a"', "expected [[listener]], found [listener]"),
        ("[[listener]]\nport = 1", "listener 1: expected the key 'name'"),
        ('[[listener]]\nname = "a b"', "fits in an OSC address, found ' '"),
        ('[[listener]]\nname = "a"\n[[listener]]\nname = "A"', "listener a: expected it once"),
        ('[[listener]]\nname = "a"\nport = 9000', "UDP port 9000: expected it once"),
        ('outputs = [3, 4]\n[[listener]]\nname = "a"\n[[listener]]\nname = "b"', "output 3"),
        ('[tracker]\ndialect = "brigdehead"', "Did you mean 'bridgehead'?"),
        ('[tracker]\nhost = "127.0.0.1"\nallow = ["phone"]', "tracker.allow: expected addresses"),
        ('[tracker]\nhost = "0.0.0.0"', "beyond loopback, expected the allowed senders"),
        ('[[tracker.map]]\naddress = "/a"\nvalues = ["yaw", "yaw"]', "each once"),
        ('[console]\nport = 0\nhost = "0.0.0.0"', "beyond loopback, expected a token"),
        ('[audio]\nchannel_map = "1-3"', "the array's 4 channels, found 3"),
        ('[record]\nears = "no/r.wav"', "does not exist"),
        ('[[stream]]\nurl = "-"\nlistener = "x"', "expected a listener of main; found 'x'"),
        ('[[stream]]\nurl = "icecast://127.0.0.1/a"', "expected a password"),
        ('[[stream]]\nurl = "rtmp://127.0.0.1/a"\ncodec = "opus"', "expected the codec aac"),
        ('[[stream]]\nurl = "file:///a.ogg"', "expected a URL with a host"),
    ],
)
def test_what_is_wrong_is_named(tmp_path, bank, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_setup(load(tmp_path, f'bank = "pan.bank"\n{text}'))


def test_check_as_a_command(binaurald, config, tone_file):
    assert "is good: 4 microphones" in binaurald("check", config()).stdout
    assert "cannot read bank" in binaurald("check", "--config", config(bank="x"), code=2).stderr
    soundfile.write(tone_file, np.zeros((0, 4)), 48_000)
    assert "found no frames" in binaurald("check", config(), code=2).stderr


def test_listeners_banks_are_compared_by_geometry_and_else_by_name(tmp_path, caplog):
    def second_listener(name, **geometry):
        sphere = {"model": "rigid sphere", "azimuth_deg": [90], "elevation_deg": [0]}
        for file, more in (("a", {"name": "mine", "radius_m": 0.04}), ("b", geometry)):
            made = {"array": sphere | {"name": name} | more}
            bank = Bank(np.ones((1, 2, 1, 1)), np.array([Pose()]), 48_000, made)
            save_bank(bank, tmp_path / file)
        seats = '[[listener]]\nname = "a"\nbank = "a"\n[[listener]]\nname = "b"\nbank = "b"'
        load_setup(load(tmp_path, seats))

    second_listener("a copy", radius_m=0.04)
    second_listener("mine")
    assert not caplog.text
    second_listener("mine", radius_m=0.05)
    assert "found 'mine' with other capsule positions" in caplog.text
    for geometry in ({}, {"radius_m": 0.05}):
        with pytest.raises(InputError, match="first listener's array 'mine', found 'other'"):
            second_listener("other", **geometry)


def structs(kind, prefix=""):
    for option in getattr(kind, "types", [kind]):
        for field in getattr(getattr(option, "item_type", option), "fields", ()):
            yield prefix + field.name
            yield from structs(field.type, f"{prefix}{field.name}.")


def test_any_value_at_any_key_is_taken_or_refused_in_words(tmp_path, bank):
    values = ["0", "-1", "1e99", "true", '""', '"x"', '"~nobody-here/\\u0000"', '"~nobody-here/a"']
    values += ["[]", "[1, 2]", '["a", "b"]', "[{}]", "{}", "[[1]]", "1979-05-27", "9" * 30]
    for key in structs(inspect.type_info(Config)):
        table, _, leaf = key.rpartition(".")
        start = {"listener": 'name = "a"', "stream": 'url = "-"'}.get(table)
        header = f"[[{table}]]\n{start}" if start else f"[{table}]" if table else ""
        for value in values:
            with contextlib.suppress(InputError):
                rig = load_setup(load(tmp_path, f'bank = "pan.bank"\n{header}\n{leaf} = {value}'))
                assert rig.channels == 4


def test_channel_maps_round_trip():
    random = np.random.default_rng(0)
    for _ in range(50):
        ends = np.sort(random.choice(300, 6, replace=False)).reshape(3, 2) + 1
        channels = [n for low, high in ends for n in range(low, high + 1)]
        text = " , ".join(f"{low} - {high}" for low, high in ends)
        assert parse_channel_map(text, len(channels)) == channels


def test_the_manual_names_every_key_and_its_configs_load(tmp_path):
    manual = (ROOT / "docs" / "config.md").read_text()
    for key in structs(inspect.type_info(Config)):
        assert re.search(rf"[`\[.]{key.rpartition('.')[2]}[`\]]", manual), key
    pages = "\n".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    examples = re.findall(r"```toml\n(.*?)```", pages, re.DOTALL)
    assert len(examples) > 3
    for text in [*examples, (ROOT / "systemd" / "binaurald.toml").read_text()]:
        assert tomllib.loads(text)
        load(tmp_path, text)
