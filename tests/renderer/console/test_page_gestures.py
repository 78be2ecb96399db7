"""Fingers, the mouse and keys on the slider and the head: only what is meant has an effect."""

import itertools

import numpy as np
import soundfile
from playwright.sync_api import expect

from tests.renderer.harness import RATE_HZ, until


def listener(daemon):
    return daemon.status()["listeners"][0]


def centred(page, selector):
    """The element's box, once it is in the middle of a screen that is at rest."""
    element = page.locator(selector).first
    expect(element).to_be_visible()

    def stays():
        return element.evaluate(
            """async element => {
                element.scrollIntoView({block: "center"});
                const before = scrollY;
                for (let n = 0; n < 4; n++) await new Promise(requestAnimationFrame);
                return scrollY === before;
            }"""
        )

    until(stays)
    return element.bounding_box()


def spot(page, selector, share=0.5):
    box = centred(page, selector)
    return np.array([box["x"] + share * box["width"], box["y"] + box["height"] / 2])


def knob(page, gain_db):
    return spot(page, ".gain", np.clip((gain_db + 60) / 80, 0, 1))


def touch(page, place, *strokes):
    """Land a finger, move it by each (right, down) in turn, and lift it."""
    device = page.context.new_cdp_session(page)

    def send(kind, *points):
        touches = [{"x": float(x), "y": float(y)} for x, y in points]
        device.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": touches})

    send("touchStart", place)
    for stroke in strokes:
        for _ in range(6):
            place = place + np.divide(stroke, 6)
            send("touchMove", place)
    send("touchEnd")
    device.detach()


def wishes_of(page):
    wishes = []
    page.on("request", lambda each: each.post_data and wishes.append(each.post_data_json))
    return wishes


def test_scrolling_a_phone_changes_nothing_and_meant_gestures_do(phone, start, config):
    daemon = start("--config", config("gain_db = -20"))
    wishes = wishes_of(phone)
    phone.goto(daemon.url)
    scrolled = []
    for selector, share in ((".gain", 0.5), (".gain", 0.9), (".gain", 0.1), (".head", 0.5)):
        for stroke in ((0, -90), (40, -90)):
            place, top = spot(phone, selector, share), phone.evaluate("scrollY")
            touch(phone, place, stroke)
            scrolled.append(phone.evaluate("scrollY") > top)
    for selector in (".gain", ".head"):  # A thumb that sets off askew, and then goes up.
        touch(phone, spot(phone, selector), (24, -18), (30, -90))
    touch(phone, spot(phone, ".gain", 0.95))
    assert not wishes
    assert (listener(daemon)["gain_db"], listener(daemon)["ypr_deg"]) == (-20, [0, 0, 0])
    assert all(scrolled)

    touch(phone, knob(phone, -20), (-80, 4))
    until(lambda: -45 < listener(daemon)["gain_db"] < -32)
    touch(phone, spot(phone, ".head"), (-60, 0), (0, -60))
    until(lambda: min(listener(daemon)["ypr_deg"][:2]) > 20)


def test_a_drag_to_the_top_rises_no_faster_than_the_limit(page, start, config, tmp_path):
    path = config("gain_db = -40", '[record]\nears = "ears.wav"\n[limiter]\nenabled = false')
    soundfile.write(tone := tmp_path / "tone.wav", soundfile.read(tone)[0] / 10, RATE_HZ, "FLOAT")
    daemon = start("--config", path)
    page.goto(daemon.url)
    expect(page.locator(".gain-db")).to_have_text("−40.0 dB")
    page.evaluate(
        """() => new MutationObserver(() => window.rose ||= /rising/.test(document.body.innerText))
            .observe(document.body, {subtree: true, childList: true})"""
    )
    x, y = knob(page, -40)
    page.mouse.move(x, y)
    page.mouse.down()
    past_the_end = x + page.locator(".gain").bounding_box()["width"]
    for place in np.linspace(x, past_the_end, 8):
        page.mouse.move(place, y)
    tremble = itertools.cycle((0, 1))
    until(lambda: page.mouse.move(place + next(tremble), y) or listener(daemon)["gain_db"] == 20)
    page.mouse.up()
    daemon.wait_for_ears(0.125, 0.125)
    daemon.stop()
    left = soundfile.read(tmp_path / "ears.wav")[0][:, 0]
    peaks = np.abs(left[: len(left) // 480 * 480]).reshape(-1, 480).max(axis=1)
    levels_db = 20 * np.log10(np.maximum(peaks / 0.0125, 0.01))
    assert levels_db.max() > 19.5
    assert (levels_db[20:] - levels_db[:-20]).max() / 0.2 <= 30.5  # dB a second, over 200 ms.
    assert page.evaluate("window.rose")


def test_the_slider_never_leaps_and_keeps_under_the_cap(phone, start, config):
    daemon = start("--config", config("gain_db = -90\nmax_gain_db = -10"))
    wishes = wishes_of(phone)
    phone.goto(daemon.url)
    slider, reading = phone.locator(".gain"), phone.locator(".gain-db")
    expect(reading).to_have_text("−90.0 dB")
    touch(phone, knob(phone, -90))
    phone.mouse.click(*spot(phone, ".gain", 0.6))
    for key in ("Home", "ArrowLeft", "ArrowRight"):
        slider.press(key)
    until(lambda: listener(daemon)["gain_db"] == -89.5)
    for _ in range(5):  # Held down, so that it repeats.
        phone.keyboard.down("End")
    phone.keyboard.up("End")
    phone.get_by_label("1 dB louder").tap()
    until(lambda: listener(daemon)["gain_db"] == -82.5)
    touch(phone, knob(phone, -90), (40, 0))
    until(lambda: listener(daemon)["gain_db"] > -82.5)
    assert max(wish["gain_db"] for wish in wishes) < -70
    for _ in range(14):
        slider.press("PageUp")
    until(lambda: listener(daemon)["gain_db"] == -10)
    expect(slider).to_have_attribute("aria-valuemax", "-10")
    expect(phone.locator(".gain-note")).to_have_text("max −10.0 dB")
    assert max(wish["gain_db"] for wish in wishes) == -10
