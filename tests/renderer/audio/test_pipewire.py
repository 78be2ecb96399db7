"""Both device back ends on a real PipeWire, whose devices, rate and block size come and go."""

import sys
from pathlib import Path

import pytest

from tests.conftest import missing
from tests.renderer.harness import until
from tests.renderer.pipewire_harness import PipeWire

ARRAY = {(f"in_{n}", f"array:capture_AUX{n}") for n in range(1, 5)}
PHONES = {("left", "phones:playback_FL"), ("right", "phones:playback_FR")}
METER = """
import jack
client, heard = jack.Client("meter"), set()
port = client.inports.register("in")
client.set_process_callback(lambda _: heard.add((client.samplerate, bool(port.get_array().any()))))
client.activate()
while True:
    input()
    print(sorted(heard), flush=True)
"""


@pytest.fixture
def pipewire(need):
    server = PipeWire(need)
    try:
        yield server.start()
    finally:
        server.close()


def plug_all(pipewire):
    pipewire.plug_source("array", 2000, 4)
    pipewire.plug_sink("phones", 2000)
    pipewire.plug_sink("speakers", 1000)
    pipewire.wait_for_default("sink", "phones")
    pipewire.wait_for_default("source", "array")


@pytest.fixture
def run(pipewire, start, bank, tmp_path):
    """run(top, tables) starts a JACK client with those keys in its config."""

    def daemon(top="", tables="connect = true", *options, more=None, **settings):
        (tmp_path / "show.toml").write_text(
            f'bank = "pan.bank"\n{top}\n[audio]\nbackend = "jack"\n[tracker]\nport = 0\n'
            f"[console]\nport = 0\n[jack]\n{tables}"
        )
        environment = pipewire.environment | (more or {})
        arguments = ["--config", tmp_path / "show.toml", *options]
        return start(*arguments, env=environment, **settings)

    return daemon


def alarms(daemon, kind="wiring"):
    found = daemon.status().get("alarms", [])
    return " ".join(f"{each['what']} {each['remedy']}" for each in found if each["kind"] == kind)


def wait_for_links(pipewire, wanted):
    until(lambda: pipewire.links() == wanted, lambda: f"{wanted}, not {pipewire.links()}")


def wait_for_alarm(pipewire, daemon, text, allowed):
    """Fails as soon as there is a link that is not allowed."""

    def raised():
        said = alarms(daemon)
        assert pipewire.links() <= allowed
        return text in said

    until(raised, lambda: f"{text!r} in {alarms(daemon)!r}")


def wait_for_blocks(daemon, count=5):
    first = daemon.status()["audio"]["blocks"]
    until(lambda: daemon.status()["audio"]["blocks"] > first + count, lambda: daemon.log)


@pytest.mark.parametrize(
    "keys",
    [
        ("", "connect = true"),
        ('outputs = ["system:playback_1", "system:playback_2"]', 'inputs = "system:capture_{}"'),
    ],
    ids=["numbers", "system"],
)
def test_no_other_device_stands_in(pipewire, run, keys):
    plug_all(pipewire)
    daemon = run(*keys)
    wait_for_links(pipewire, ARRAY | PHONES)
    pipewire.plug_source("webcam", 3000, 4)
    pipewire.unplug("phones")
    wait_for_alarm(pipewire, daemon, "no port 'phones:playback_FL'", ARRAY)
    pipewire.unplug("array")
    wait_for_alarm(pipewire, daemon, "no port 'array:capture_AUX1'", set())
    pipewire.plug_sink("phones", 500)
    pipewire.plug_source("array", 500, 4)
    wait_for_links(pipewire, ARRAY | PHONES)
    until(lambda: not alarms(daemon))


def test_the_names_outlast_the_server(pipewire, run):
    plug_all(pipewire)
    daemon = run()
    wait_for_links(pipewire, ARRAY | PHONES)
    pipewire.stop()
    daemon.wait_for("Audio lost")
    pipewire.start()
    pipewire.plug_sink("speakers", 1000)
    pipewire.plug_source("array", 2000, 4)
    daemon.wait_for("Audio is back")
    wait_for_alarm(pipewire, daemon, "no port 'phones:playback_FL'", ARRAY)
    pipewire.plug_sink("phones", 500)
    wait_for_links(pipewire, ARRAY | PHONES)


def test_waiting_takes_no_device_for_being_first(pipewire, run):
    pipewire.plug_sink("speakers", 1000)
    pipewire.plug_source("webcam", 1000, 2)
    daemon = run("", "connect = true", "--wait")
    wait_for_alarm(pipewire, daemon, "expected 4 capture ports, found 2", set())
    pipewire.plug_source("laptop", 900, 2)
    wait_for_alarm(pipewire, daemon, "on 'webcam' and 'laptop'", set())
    pipewire.plug_sink("phones", 2000)
    pipewire.plug_source("array", 2000, 4)
    wait_for_links(pipewire, ARRAY | PHONES)
    until(lambda: not alarms(daemon))


def test_numbers_do_not_run_on_into_the_next_device(binaurald, pipewire, run, bank, tmp_path):
    plug_all(pipewire)
    pipewire.plug_source("webcam", 1000, 2)
    options = {"code": 2, "env": pipewire.environment}
    command = ["run", bank, "--backend", "jack", "--connect", "--osc-port", 0, "--duration", 0.1]
    said = binaurald(*command, "--channel-map", "3-6", **options).stderr
    assert "found them on 'array' and 'webcam'; name the ports in jack.inputs" in said
    two = 'connect = true\n[[listener]]\nname = "a"\n[[listener]]\nname = "b"'
    daemon = run("", two, "--wait")
    first = ARRAY | {(f"a_{ear}", port) for ear, port in PHONES}
    wait_for_alarm(pipewire, daemon, "4 playback ports on 'phones', found 2; name", first)
    wait_for_links(pipewire, first)


def test_no_block_sounds_at_the_wrong_rate(pipewire, run, tone_file):
    plug_all(pipewire)
    meter = pipewire.spawn(sys.executable, "-c", METER, piped=True)

    def heard():
        print(file=meter.stdin, flush=True)
        return meter.stdout.readline()

    heard()
    top = 'outputs = ["meter:in", "phones:playback_FR"]'
    asking = {"PIPEWIRE_LATENCY": "2048/48000"}  # An idle client is then told 48000 Hz regardless.
    daemon = run(top, "", "--input", tone_file, "--loop", more=asking)
    until(lambda: "(48000, True)" in heard(), "the tone")
    pipewire.force("rate", 44_100)
    until(lambda: "(44100, " in heard(), "the new rate")
    until(lambda: "48000 Hz, found 44100 Hz" in alarms(daemon, "audio"), lambda: daemon.log)
    until(pipewire.links, "another try")
    until(lambda: not pipewire.links(), "its end")
    assert "(44100, True)" not in heard()
    assert "Audio is back" not in daemon.log
    pipewire.force("rate", 48_000)
    daemon.wait_for("Audio is back")
    wait_for_blocks(daemon)
    wait_for_links(pipewire, {("left", "meter:in"), ("right", "phones:playback_FR")})


def test_portaudio_stops_at_the_wrong_rate(pipewire, start, bank):
    plug_all(pipewire)
    devices = ["--input-device", "array", "--output-device", "phones"]
    # No card of this machine's. PortAudio aborts on an empty list.
    (pipewire.folder / "alsa.conf").write_text("pcm.none { type hw; card 99 }")
    environment = pipewire.environment | {"ALSA_CONFIG_PATH": str(pipewire.folder / "alsa.conf")}
    daemon = start(bank, *devices, env=environment)
    pipewire.force("rate", 44_100)
    daemon.wait_for("Audio lost: .*48000 Hz, found 44100 Hz")
    pipewire.force("rate", 48_000)
    daemon.wait_for("Audio is back")
    wait_for_blocks(daemon)


def test_it_follows_the_quantum(pipewire, run):
    plug_all(pipewire)
    daemon = run(more={"PIPEWIRE_LATENCY": "256/48000"})
    until(lambda: daemon.status()["audio"]["block"] == 256, "the block that was asked for")
    for _ in range(150):
        pipewire.force("quantum", 32)
        pipewire.force("quantum", 128)
    pipewire.force("quantum", 512)
    until(lambda: daemon.status()["audio"]["block"] == 512, lambda: daemon.log)
    wait_for_blocks(daemon)
    assert "Audio lost" not in daemon.stop()


def test_alsas_default_device_does_not_move_to_the_loudspeakers(pipewire, start, bank):
    if not any(Path("/usr").glob("lib*/**/alsa-lib/libasound_module_pcm_pipewire.so")):
        missing("pipewire-alsa is not installed")
    plug_all(pipewire)
    (pipewire.folder / "alsa.conf").write_text("pcm.default { type pipewire }")
    alsa = {"ALSA_CONFIG_PATH": str(pipewire.folder / "alsa.conf"), "PIPEWIRE_NOJACK": "1"}
    daemon = start(bank, "--block", 2048, env=pipewire.environment | alsa)

    def ears_on():
        return {port.split(":")[0] for _, port in pipewire.links("ALSA Playback")}

    def says(text):
        assert "speakers" not in ears_on()
        return text in alarms(daemon, "audio")

    wait_for_blocks(daemon, 20)
    assert ears_on() == {"phones"}
    pipewire.unplug("phones")
    until(lambda: says("'phones' is gone"), lambda: daemon.log)
    pipewire.plug_sink("phones", 500)
    until(lambda: says("'phones' is no longer the default"), lambda: daemon.log)
    phones = '{ "name": "phones" }', "Spa:String:JSON"
    pipewire.tool("pw-metadata", 0, "default.configured.audio.sink", *phones)
    daemon.wait_for("Audio is back")
    until(lambda: ears_on() == {"phones"})
