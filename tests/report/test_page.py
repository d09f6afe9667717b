"""The page, in real Chromium."""

import os
import shutil

import numpy as np
import pytest

from discloc_dist.report.page import Report
from tests.report.maps import ERROR, NAME, known_result, tilted

pytestmark = pytest.mark.xdist_group("chromium")

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage --window-size=1100,900"
)
# The regime drawn at each point of the slice, whose side is 1000.
REGIMES_AT = """
const regions = [...document.querySelectorAll("#regions path")];
const at = ([x, y]) => regions.find((each) => each.isPointInFill(new DOMPoint(x, y)));
return arguments[0].map((place) => at(place).textContent);
"""


@pytest.fixture(scope="module")
def browser():
    webdriver = pytest.importorskip("selenium.webdriver")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not chromium or not driver:
        pytest.skip("chromium and chromedriver are not both on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in FLAGS.split() + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "page.html"
    Report(tilted()).write_page(path)
    return path


@pytest.fixture
def page(browser, written):
    browser.get(written.as_uri())
    yield browser
    # Errors of scripts show here, and so does any attempt to load something from elsewhere.
    assert browser.get_log("browser") == []


def select(page, selector):
    return page.find_elements("css selector", selector)


def test_the_page_opens_with_the_answer_and_every_figure_loads(page, written):
    opening = " ".join(select(page, ".discloc-answer")[0].text.split())
    for line in tilted().summary().splitlines():
        assert " ".join(line.split()) in opening
    sections = [each.get_attribute("id") for each in select(page, "section")]
    assert sections == [
        "map",
        "distance",
        "slices",
        "jump",
        "error",
        "importance",
        "timeline",
        "failures",
        "inputs",
    ]
    assert [image.get_property("naturalWidth") > 0 for image in select(page, "img")] == [True] * 6
    assert written.stat().st_size < 2e6


def test_markup_in_names_and_errors_stays_text(page):
    assert page.title == f"{NAME}: discloc report"
    assert select(page, "h1")[0].text == NAME
    assert select(page, "[data-plane] label")[0].text == f"c{NAME} = 4 <b>K"
    assert select(page, "#failures pre")[0].text == ERROR.replace("\x1b", "\N{REPLACEMENT CHARACTER}")
    assert (len(select(page, "script")), select(page, "[onerror], b")) == (2, [])
    assert "<img" not in tilted()._repr_html_()


def test_moving_the_sliders_shows_the_map_at_their_values(page):
    from selenium.webdriver import ActionChains, Keys

    result = tilted()
    names = {regime.label: regime.name for regime in result.regimes}
    places = np.random.default_rng(0).uniform(5, 995, (300, 2))

    def shown():
        third, fourth = (float(each.text.split()[0]) for each in select(page, "[data-plane='0'] output"))
        points = [[10 ** (-6 + 0.004 * x), 300 + 0.6 * y, third, fourth] for x, y in places]
        drawn = page.execute_script(REGIMES_AT, places.tolist())
        assert np.mean(np.array(drawn) == [names[label] for label in result.predict(points)]) > 0.98
        return third, fourth, drawn.count("regime 1")

    first, second = select(page, "[data-plane='0'] input")
    at_start = shown()
    ActionChains(page).drag_and_drop_by_offset(first, first.size["width"] // 2, 0).perform()
    dragged = shown()
    second.send_keys(Keys.HOME)
    keyed = shown()
    assert [at_start[:2], dragged[:2], keyed[:2]] == [(4, 0.5), (8, 0.5), (8, 0)]
    assert at_start[2] < keyed[2] < dragged[2]


def test_the_reader_chooses_the_axes_and_whether_to_see_every_run(page):
    from selenium.webdriver.support.select import Select

    n_near = len(select(page, "#runs *"))
    select(page, "#off-plane")[0].click()
    assert len(select(page, "#runs *")) == tilted().n_evals > n_near
    axes, before = Select(select(page, "#axes")[0]), select(page, "#boundary")[0].get_attribute("d")
    axes.select_by_index(5)
    assert [each.text for each in select(page, "text.name") if each.is_displayed()][1] == "d"
    assert select(page, "#boundary")[0].get_attribute("d") != before
    axes.select_by_index(0)


def test_the_page_fits_a_narrow_window(page):
    page.set_window_size(500, 900)
    spare = page.execute_script("return innerWidth - document.documentElement.scrollWidth")
    page.set_window_size(1100, 900)
    assert spare >= 0


def test_the_caption_speaks_of_no_boundary_if_a_regime_is_empty(tmp_path):
    """As when no run has crossed a threshold."""
    result = known_result([(0, 1)] * 2, lambda u: [0 * u[0], u[0] - 5])
    Report(result).write_page(tmp_path / "page.html")
    assert "darker band" not in (tmp_path / "page.html").read_text(encoding="utf-8")
