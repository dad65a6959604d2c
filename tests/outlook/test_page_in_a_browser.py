"""The outlook's page in headless Chromium."""

import base64
from importlib.util import find_spec

import pytest
from outlook_support import admissions, quick_outlook, write_messy_workbook

from support import require

require(find_spec("selenium"), "selenium")
from report_browser import CHROMIUM, DRIVER, Browser  # noqa: E402

require(CHROMIUM and DRIVER, "chromium and chromedriver")

pytestmark = pytest.mark.slow
NAMES = ["North", "<img src=x onerror=alert(1)>", "Llanfairpwllgwyngyllgogerychwyrndrobwll"]


@pytest.fixture(scope="module")
def rows(tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    write_messy_workbook(out / "admissions.xlsx", admissions(NAMES, periods=60) * 100)
    return quick_outlook(out / "admissions.xlsx", incomplete=2, above=40_000, out=out)


@pytest.fixture(scope="module")
def browser():
    browser = Browser()
    yield browser
    browser.driver.quit()


def each(browser, selector, expression):
    found = "[...document.querySelectorAll(arguments[0])]"
    return browser.run(f"return {found}.map((node) => {expression})", selector)


@pytest.mark.parametrize("width", [1280, 375])
def test_the_page_fits_and_needs_nothing_else(browser, rows, width):
    browser.open(rows.attrs["paths"][0], width=width)
    assert browser.errors() == []
    assert each(browser, "script, img, [src], a[href]", "node.tagName") == []
    assert not any(each(browser, "html, .card", "node.scrollWidth > node.clientWidth"))
    assert min(each(browser, "svg", "node.getBoundingClientRect().width")) > 300
    assert min(each(browser, "svg text", "node.getBoundingClientRect().height")) >= 10


def test_the_page_shows_the_numbers_of_the_csv(browser, rows):
    browser.open(rows.attrs["paths"][0])
    assert set(each(browser, ".card:has(svg) h3", "node.textContent")) == {"Total", *NAMES}
    shown = each(browser, ".wide td:nth-child(2)", "node.firstChild.textContent.trim()")
    assert shown == [f"{value:,.0f}" for value in rows.query("location == 'Total'")["median"]]
    for part in ("observed", "unfinished", "shade", "outer", "inner", "median"):
        assert each(browser, f".wide path.{part}", "node.getBBox().width")[0] > 10


def test_the_page_prints_on_a_few_sheets(browser, rows):
    browser.open(rows.attrs["paths"][0])
    printed = base64.b64decode(browser.driver.execute_cdp_cmd("Page.printToPDF", {})["data"])
    assert 1 <= printed.count(b"/Type /Page\n") <= 4
