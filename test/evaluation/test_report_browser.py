"""The report, opened from disk in a headless Chromium that can reach no other host."""

import subprocess
import sys

import cv2
import numpy as np
import pytest
from browser import open_browser, wait

from astroslam_ros.core.measurements import Event
from astroslam_ros.io.tabular import tables

MARKUP = "</script><!--<a href='x'><b>R&amp;D</b></a><img src=x onerror=document.title=1> $x$"
NAME = "<b>off & <i>{{ on }}"


@pytest.fixture(scope="module")
def report(orbit, tmp_path_factory):
    """Of a steered run with truth, and one without whose every text looks like markup."""
    folder = tmp_path_factory.mktemp("report")
    first, truth = orbit.save(folder / "default"), orbit.truth
    positions = np.hstack([truth.r_SG_G, truth.r_SG_G + 0.001])
    names = ["ref_x", "ref_y", "ref_z", "x", "y", "z"]
    tables.write_table(first / "tracking.csv", names, truth.times_s, positions)
    second = orbit.save(
        folder / NAME,
        truth=False,
        events=(Event(orbit.start_s + 6000, "<b>odd</b>", MARKUP),),
        settings={MARKUP: MARKUP},
        learned={MARKUP: MARKUP},
    )
    subprocess.run([sys.executable, "-m", "astroslam_ros", "report", first, second], check=True)
    return (first / "report.html").rename(tmp_path_factory.mktemp("alone") / "report.html")


@pytest.fixture(scope="module")
def browser(report):
    with open_browser() as browser:
        browser.get(report.as_uri())
        yield browser


def show(browser, name):
    """Scroll to a plot, and wait until it is drawn."""
    plot = browser.find_element("css selector", f"#figure-{name} .plot")
    browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", plot)
    wait(browser, lambda: plot.get_attribute("data-drawn") == "done")
    return plot


def texts(element, selector):
    found = element.find_elements("css selector", selector)
    return [each.get_property("textContent") for each in found]


def pointer(browser):
    from selenium.webdriver import ActionChains

    return ActionChains(browser, duration=20)


def test_the_3d_view_shows_the_trajectory_and_turns(browser):
    plot = show(browser, "trajectory")

    def orange_pixels():
        picture = cv2.imdecode(np.frombuffer(plot.screenshot_as_png, np.uint8), cv2.IMREAD_COLOR)
        return np.abs(picture[60:].astype(int) - [0x00, 0x5E, 0xD5]).sum(axis=2) < 60

    wait(browser, lambda: orange_pixels().sum() > 200)
    before = orange_pixels()
    drag = pointer(browser).click_and_hold(plot).move_by_offset(60, 20).move_by_offset(60, 20)
    drag.release().perform()
    wait(browser, lambda: (orange_pixels() & before).sum() < before.sum() / 2)
    assert orange_pixels().sum() > 200


def test_the_wheel_scrolls_the_page_over_a_3d_view_and_zooms_it_with_ctrl(browser):
    plot = show(browser, "trajectory")
    scrolls_page = """
        const wheel = {deltaY: 50, ctrlKey: arguments[1], bubbles: true, cancelable: true};
        return arguments[0].querySelector("canvas").dispatchEvent(new WheelEvent("wheel", wheel));
    """
    assert browser.execute_script(scrolls_page, plot, False)
    assert not browser.execute_script(scrolls_page, plot, True)


def test_every_plot_draws_with_no_error_and_no_request(browser):
    plots = browser.find_elements("css selector", ".plot")
    names = [plot.get_attribute("data-name") for plot in plots]
    assert {"position_error", "tracking_error", "revision", "map_2", "timeline"} <= set(names)
    for name in names:
        assert texts(show(browser, name), ".legendtext")
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []


def test_axes_carry_readable_units(browser):
    assert {"Radial (m)", "Time from the first image (h)"} <= set(
        texts(show(browser, "position_error"), "text")
    )
    assert "Cross-track (mm)" in texts(show(browser, "tracking_error"), "text")


def test_users_text_stays_text(browser):
    timeline = show(browser, "timeline")
    assert {NAME, "<b>odd</b>"} <= set(texts(timeline, "text"))
    pointer(browser).move_to_element(timeline.find_elements("css selector", ".point")[-1]).perform()
    (note,) = wait(browser, lambda: texts(timeline, ".hovertext"))
    assert MARKUP.replace(" ", "") in note.replace(" ", "")
    for section in ("events", "settings", "estimates"):
        assert MARKUP in texts(browser, f"#{section} td")
    assert browser.title == f"AstroSLAM: default, {NAME}"
    assert not browser.find_elements("css selector", "main a[href], main img:not([src^='data:'])")


def test_a_frame_enlarges_on_a_click(browser):
    picture = browser.find_element("css selector", ".gallery img")
    browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", picture)
    small = picture.size["width"]
    picture.click()
    assert picture.size["width"] == picture.get_property("naturalWidth") > small
