"""The desk's buttons change the sound and the files."""

import soundfile
from playwright.sync_api import expect

from tests.renderer.harness import until

PAIR = '[[listener]]\nname = "stalls"\n[[listener]]\nname = "balcony"\n'


def each(daemon, key):
    return [listener[key] for listener in daemon.status()["listeners"]]


def confirm(button):
    button.click()
    expect(button).to_contain_text("Tap again")
    button.click()


def test_muting_recentring_and_testing_everyone_spares_the_broadcast(phone, start, config):
    daemon = start("--config", config(tables=f"{PAIR}[broadcast]"))
    phone.goto(daemon.url)
    feed = phone.locator("#broadcast")
    phone.locator("#mute-all").tap()
    for index in (0, 1):
        daemon.wait_for_ears(0, 0, index)
    expect(phone.locator("#mute-all")).to_have_text("All muted")
    expect(feed.locator(".left-db")).to_have_text("−18 dB")
    phone.locator("#mute-all").tap()
    phone.locator("#unmute-all").evaluate("button => { button.click(); button.click(); }")
    feed.locator(".mute").tap()  # Requests keep their order, so the others came before it.
    expect(feed.locator(".left-db")).to_have_text("silent")
    assert each(daemon, "mute") == [True, True]
    expect(phone.locator("#unmute-all")).to_have_text("Unmute all")
    confirm(phone.locator("#unmute-all"))
    for index in (0, 1):
        daemon.wait_for_ears(0.125, 0.125, index)
    assert daemon.status()["broadcast"]["mute"]

    for name in ("stalls", "balcony"):
        daemon.send(f"/binaurald/listener/{name}/ypr", 90.0, 0.0, 0.0)
    daemon.wait_for_ears(0.025, 0.225, 1)
    phone.locator(".recenter").nth(1).tap()
    daemon.wait_for_ears(0.125, 0.125, 1)
    daemon.wait_for_ears(0.025, 0.225, 0)
    confirm(phone.locator("#recenter-all"))
    daemon.wait_for_ears(0.125, 0.125, 0)

    expect(feed.locator(".test")).to_be_hidden()
    phone.locator(".test").first.tap()
    until(lambda: (ears := each(daemon, "peak_db")[0])[0] > ears[1] + 1, "a beep on the left")
    assert not each(daemon, "testing")[1]
    confirm(phone.locator("#test-all"))
    expect(phone.locator("#test-all")).to_have_text("Stop test")
    assert not daemon.status()["broadcast"]["testing"]
    phone.locator("#test-all").tap()
    until(lambda: each(daemon, "testing") == [False, False])
    expect(phone.locator("#failure")).to_be_hidden()


def test_recordings_start_and_stop_by_keyboard(page, start, config, tmp_path):
    daemon = start("--config", config(tables='[record]\nears = "take.wav"\nat_start = false'))
    page.goto(daemon.url)
    button, takes = page.locator("#record"), page.locator("#takes")
    expect(takes).to_contain_text("stopped")
    assert not list(tmp_path.glob("take*.wav"))
    button.press("Enter")
    expect(takes).to_contain_text("recording 0:")
    expect(takes).to_contain_text("left")
    button.press("Enter")
    expect(button).to_have_text("Tap again to stop")
    button.press("Escape")
    expect(button).to_have_text("Stop recording")
    assert daemon.status()["recordings"][0]["state"] == "recording"
    button.press("Enter")
    expect(button).to_be_enabled()
    button.press("Enter")
    expect(takes).to_contain_text("stopped")
    assert soundfile.read(tmp_path / "take.wav")[0].max() > 0.12
    button.press("Enter")
    until(lambda: len(list(tmp_path.glob("take*.wav"))) == 2)


def test_refusals_are_shown_and_mute_waits_for_nothing(page, start, playing):
    daemon = start(*playing)
    page.goto(daemon.url)
    expect(page.locator("#no-takes")).to_be_visible()
    expect(page.locator("#broadcast")).to_be_hidden()
    stranger = '{"listener": "nobody", "mute": true}'
    page.route("**/control", lambda route: route.continue_(post_data=stranger), times=1)
    page.locator(".mute").click()
    expect(page.locator("#failure")).to_contain_text("Mute (main). Refused: ")
    expect(page.locator("#failure")).to_contain_text("nobody")

    held = []
    page.unroute("**/control")
    page.route("**/control", lambda route: route.continue_() if held else held.append(route))
    page.locator(".recenter").click()
    page.locator(".louder").click()
    page.locator("#mute-all").click()
    expect(page.locator("#mute-all")).to_have_text("All muted")
    held[0].abort()
    expect(page.locator("#failure")).to_contain_text("Gain (main). Not sent")
    expect(page.locator(".gain-db")).to_have_text("0.0 dB")
    assert each(daemon, "gain_db") == [0]
