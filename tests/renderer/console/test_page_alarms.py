"""What is wrong comes first on the page, however many listeners there are."""

import signal

import soundfile
from playwright.sync_api import expect
from pythonosc.udp_client import SimpleUDPClient

from tests.renderer.harness import RATE_HZ, free_port, tone, until

CROWD = "".join(f'[[listener]]\nname = "seat{n}"\n' for n in range(1, 33))


def in_sight(locator):
    expect(locator).to_be_in_viewport(ratio=1)


def test_three_alarms_come_before_32_listeners(page, phone, start, config, tmp_path):
    soundfile.write(tmp_path / "tone.wav", tone(1) * [1, 1, 0, 1], RATE_HZ, "FLOAT")
    path = config(tables=f'{CROWD}[[stream]]\nurl = "tcp://127.0.0.1:{free_port()}"')
    daemon = start("--config", path)
    path.write_text("<b>broken</b>")
    daemon.process.send_signal(signal.SIGHUP)
    page.set_viewport_size({"width": 1280, "height": 800})
    for screen in (phone, page):
        screen.goto(daemon.url)
        expect(screen.locator(".listener")).to_have_count(32)
        in_sight(screen.locator("#alarms").get_by_text("dead"))
        for kind in ("capsules", "stream", "reload"):
            alarm = screen.locator(".alarm", has=screen.locator(".kind", has_text=kind))
            in_sight(alarm)
            said = next(each for each in daemon.status()["alarms"] if each["kind"] == kind)
            expect(alarm.locator(".remedy")).to_have_text(said["remedy"])
            expect(alarm.locator(".lasted")).to_contain_text("for ")
        assert screen.locator("b").count() == 0
        assert screen.evaluate("document.documentElement.scrollWidth <= screen.width")
        assert screen.locator("#listeners").bounding_box()["height"] < 32 * 56

        last = screen.locator(".listener").last
        expect(last.locator(".gain")).to_be_hidden()
        last.locator(".opener").press("Enter")
        in_sight(last.locator(".gain"))
        in_sight(screen.locator("#mute-all"))
        in_sight(screen.locator("#alarm-count"))
        assert "alarms" in screen.title()
        last.locator(".gain").press("PageDown")
        screen.locator("#alarm-count").click()
        in_sight(screen.locator(".alarm").first)
    until(lambda: [each["gain_db"] for each in daemon.status()["listeners"]] == [0] * 31 + [-12])
    phone.locator(".mute").nth(30).tap()
    daemon.wait_for_ears(0, 0, listener=30)


def test_trackers_that_stop_bury_neither_another_alarm_nor_mute_all(phone, start, config):
    daemon = start("--config", path := config(tables=CROWD))
    phone.goto(daemon.url)
    health = phone.locator(".health").first
    expect(health).to_have_text("no tracker")

    def heard_steadily():
        for n in range(1, 33):
            trackers.send_message(f"/binaurald/listener/seat{n}/ypr", [10.0, 0.0, 0.0])
        return min(each["poses"] for each in daemon.status()["listeners"]) > 50

    trackers = SimpleUDPClient("127.0.0.1", daemon.port)
    until(lambda: heard_steadily() and "Hz" in health.inner_text())
    path.write_text("broken")
    daemon.process.send_signal(signal.SIGHUP)
    expect(health).to_contain_text("silent")
    in_sight(phone.locator(".alarm", has_text="tracker, and 31 more"))
    in_sight(phone.locator(".kind", has_text="reload"))
    expect(phone.locator(".troubled")).to_have_count(32)
    phone.locator("#more-alarms").tap()
    expect(phone.locator(".kind", has_text="tracker")).to_have_count(32)
    phone.locator(".opener").first.tap()
    expect(phone.locator(".sender").first).to_contain_text("127.0.0.1")
    in_sight(phone.locator("#mute-all"))


def test_an_alarm_is_spoken_once_and_losing_the_daemon_is_one(page, start, config):
    daemon = start("--config", path := config())
    page.goto(daemon.url)
    expect(page.locator("#all-well")).to_be_visible()
    path.write_text("broken")
    daemon.process.send_signal(signal.SIGHUP)
    expect(page.locator("#spoken")).to_contain_text("Alarm: ")
    expect(page.locator("#all-well")).to_be_hidden()
    expect(page).to_have_title("⚠ 1 alarm · binaurald")
    page.evaluate(
        """() => {
            window.chatter = 0;
            const options = {subtree: true, childList: true, characterData: true};
            const live = "[role=alert], [role=status], [aria-live], output";
            for (const region of document.querySelectorAll(live))
                new MutationObserver(() => window.chatter++).observe(region, options);
        }"""
    )
    expect(page.locator(".lasted")).not_to_have_text(page.locator(".lasted").inner_text())
    assert page.evaluate("window.chatter") == 0
    config()
    daemon.process.send_signal(signal.SIGHUP)
    expect(page.locator("#spoken")).to_have_text("All is well.")
    expect(page).to_have_title("binaurald")

    daemon.stop()
    expect(page.locator(".alarm")).to_contain_text("The daemon does not answer")
    expect(page).to_have_title("⚠ 1 alarm · binaurald")
    page.locator("#mute-all").click()
    expect(page.locator("#failure")).to_contain_text("Mute all. No answer")
    page.get_by_text("Dismiss").click()
    expect(page.locator("#failure")).to_be_hidden()
