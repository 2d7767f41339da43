"""The page in a real browser."""

import shutil
from contextlib import contextmanager

import pytest

import marketsim
from marketsim._report import write_report
from marketsim._report.formats import MINUS
from tests.support.report_folders import write_everything, write_sweep
from tests.support.runs import write_scenario

# Short enough to reach a chart's labels uncut, and then the rest.
MARKUP = "<b>&lt;`%{x}"
HOSTILE = (
    MARKUP
    + '</script><script>window.ran=1</script><!--<img src=x onerror="window.ran=1">'
    + '<a href="#top">link</a>{{7*7}}$x^2$\u2028\'"\\<script id="plotly">'
)


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    names = ("chromium", "chromium-browser", "google-chrome")
    executable = next(filter(None, map(shutil.which, names)), None)
    if executable is None:
        pytest.skip("there is no Chromium on PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable)


@contextmanager
def opened(browser, path, width=1280):
    """Fails unless every chart is drawn and fits, with nothing fetched and a silent console."""
    options = {"viewport": {"width": width, "height": 800}, "timezone_id": "Asia/Tokyo"}
    with browser.new_context(offline=True, **options) as context:
        page, complaints, requests = context.new_page(), [], []
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-drawn]", timeout=120_000)
        marks = page.eval_on_selector_all(
            ".chart",
            """charts => charts.map(chart => chart.querySelectorAll(
                '.cartesianlayer :is(.js-line, .js-fill, .point, .hm image)').length)""",
        )
        assert marks
        assert all(marks)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        yield page
        assert complaints == []
        assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [
            path.as_uri()
        ]


def headline(page, key):
    text = page.inner_text(f"#{key} .value")
    return float(text.replace(MINUS, "-").replace("$", "").replace(",", ""))


def point_at(page, selector):
    page.locator(selector).first.scroll_into_view_if_needed()
    page.locator(selector).first.hover(force=True)


def assert_no_markup_got_through(page):
    assert page.evaluate("window.ran") is None
    assert page.locator("script").count() == 3
    assert page.locator("img, b, main a, .chart tspan[style*=bold]").count() == 0


def test_the_headline_equals_the_summary_and_the_page_responds(browser, tmp_path):
    results = marketsim.run(write_scenario(tmp_path), tmp_path / "run")
    summary = results.summary
    assert summary["saving_total"] > 1
    with opened(browser, results.folder / "report.html") as page:
        for key in (
            "static_total",
            "facts_total",
            "saving_total",
            "net_saving_total",
            "setpoint_changes",
        ):
            assert headline(page, key) == round(summary[key])
        share = float(page.inner_text("#saving_total .detail").partition("%")[0])
        assert share == round(100 * summary["saving_total"] / summary["static_total"], 2)
        proved = f"{summary['milp_proved']} of {summary['milp_checks']}"
        assert page.inner_text("#milp_proved .value") == proved

        # The viewer is in another time zone, and must see the run's own clock.
        first = page.eval_on_selector("#cost .chart", "chart => chart.calcdata[0][0].x")
        assert first == results.intervals["time"][0].tz_localize(None).value // 10**6

        page.locator("#cost .nsewdrag").first.scroll_into_view_if_needed()
        box = page.locator("#cost .nsewdrag").first.bounding_box()
        whole = page.eval_on_selector("#cost .chart", "chart => chart.layout.xaxis.range")
        page.mouse.move(box["x"] + 100, box["y"] + 60)
        page.mouse.down()
        page.mouse.move(box["x"] + 200, box["y"] + 60, steps=3)
        page.mouse.up()
        ranges = "[...document.querySelectorAll('#cost .chart')].map(c => c.layout.xaxis.range[0])"
        page.wait_for_function(f"start => {ranges}.every(own => own !== start)", arg=whole[0])
        assert len(set(page.evaluate(ranges))) == 1

        point_at(page, "[data-name=map] .trace:last-child .point")
        assert "Branch 2: 10 to 30" in page.text_content("[data-name=map] .hovertext")
        with page.expect_download() as download:
            page.locator("[data-name=map] .modebar-btn").first.click()
        assert download.value.suggested_filename == "map.svg"
        assert ">Binds on the static grid<" in download.value.path().read_text("utf-8")

        assert results.devices["moves"].nunique() > 1
        for descending in (True, False):
            page.click("#devices th:text-is('Moves')")
            moves = page.locator("#devices td:nth-child(6)").all_inner_texts()
            assert list(map(int, moves)) == sorted(results.devices["moves"], reverse=descending)


def test_names_stay_text_in_every_section_on_a_phone(browser, tmp_path):
    path = write_report(write_everything(tmp_path, 24, HOSTILE))
    with opened(browser, path, width=375) as page:
        assert page.text_content("h1") == page.text_content("#warnings li") == HOSTILE
        assert page.text_content("#devices td").endswith(HOSTILE)
        assert MARKUP in page.text_content("#congestion .ytick")
        assert MARKUP in page.text_content("#map .annotation-text")
        point_at(page, "[data-name=map_static] .point")
        assert HOSTILE in page.text_content("[data-name=map_static] .hovertext")
        point_at(page, "#generators .point path")
        assert HOSTILE in page.text_content("#generators .hovertext .nums")
        assert_no_markup_got_through(page)


def test_names_stay_text_in_a_sweep(browser, tmp_path):
    keys = {HOSTILE: [MARKUP, HOSTILE], "count": [1, 2]}
    rows = {HOSTILE: [MARKUP, MARKUP, HOSTILE, HOSTILE], "count": [1, 2, 1, 2]}
    rows |= {"saving_total": [1, 2, 3, None], "status": ["done"] * 3 + ["failed"], "error": HOSTILE}
    with opened(browser, write_report(write_sweep(tmp_path, keys, rows))) as page:
        assert headline(page, "largest_saving") == 3
        assert page.text_content(".legendtext") == MARKUP
        assert page.text_content("#failures td:last-child") == HOSTILE
        assert_no_markup_got_through(page)
