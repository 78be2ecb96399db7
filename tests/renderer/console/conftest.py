import pytest
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser(need):
    with sync_playwright() as playwright:
        offline = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        yield playwright.chromium.launch(executable_path=need("chromium"), args=offline)


def _page(browser, **options):
    page, errors = browser.new_page(**options), []
    page.on("pageerror", lambda error: errors.append(error))
    yield page
    page.close()
    assert not errors


@pytest.fixture
def page(browser):
    yield from _page(browser)


@pytest.fixture
def phone(browser):
    size = {"width": 360, "height": 740}
    yield from _page(browser, viewport=size, is_mobile=True, has_touch=True)
