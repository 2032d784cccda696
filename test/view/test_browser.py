"""The page of ``astroslam run`` and that of the node, in a headless Chromium."""

import json
import os
import signal
import subprocess
import sys

import circling
import cv2
import numpy as np
import pytest
from browser import open_browser, wait

from astroslam_ros.io.formats.yaml_files import dump_model
from astroslam_ros.view.server import NICENESS

MARKUP = "<img src=x onerror=document.title=1>"


@pytest.fixture(scope="module")
def browser():
    with open_browser(1100, 760, logs=["performance"]) as browser:
        yield browser


def shows(browser, *texts):
    def has_all():
        page = browser.execute_script("return document.body.innerText")
        return all(text in page for text in texts)

    return wait(browser, has_all)


def requests(browser):
    """Every address that the page has asked for since the last call."""
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    kinds = ("Network.requestWillBeSent", "Network.webSocketCreated")
    asked = [event["params"] for event in events if event["method"] in kinds]
    return {each.get("request", each)["url"] for each in asked}


def coloured_pixels(browser):
    """In the scene, those that are blue as the online path is, and warm as the map is."""
    png = np.frombuffer(browser.get_screenshot_as_png(), np.uint8)
    blue, green, red = cv2.split(cv2.imdecode(png, cv2.IMREAD_COLOR)[200:, :690].astype(int))
    return np.sum((blue > 180) & (blue > red + 50)), np.sum((red > 180) & (red > green + 60))


def test_a_run_is_drawn_and_the_page_asks_for_nothing_elsewhere(browser, flight, tmp_path):
    command = [sys.executable, "-m", "astroslam_ros", "run", flight.path, "-o", tmp_path / "out"]
    view = ["--view", "--view-port", "0", "--view-stay"]
    with subprocess.Popen([*command, *view], stdout=subprocess.PIPE, text=True) as run:
        try:
            address = run.stdout.readline().removeprefix("View: ").strip()
            browser.get(address)
            shows(browser, "Finished after 10 images", "Verdict: ok", "True path", "mm smoothed")
            browser.execute_script(
                "document.querySelectorAll('.mantine-Notification-closeButton')"
                ".forEach(button => button.click())"
            )
            wait(browser, lambda: min(coloured_pixels(browser)) > 30)
            width_px = "return document.querySelector('img[src^=blob]').naturalWidth"
            assert browser.execute_script(width_px) == flight.camera.width
            assert not browser.find_elements("css selector", ".tabler-icon-share")
        finally:
            run.send_signal(signal.SIGINT)
    assert run.returncode == 0
    shows(browser, "Finished after 10 images")  # the page outlives its server

    own = (address, f"blob:{address}", address.replace("http", "ws"), "data:")
    asked = requests(browser)
    assert f"{address}/" in asked
    assert [url for url in asked if not url.startswith(own)] == []


def test_the_node_draws_what_it_hears_and_can_command_nothing(browser, ros):
    from astroslam_msgs.msg import Estimate
    from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
    from std_msgs.msg import String

    from astroslam_ros.nodes.messages.navigation_messages import to_estimate
    from astroslam_ros.nodes.runtime.base import LATCHED

    node = ros.start("view", namespace="left", port=0)
    address = ros.wait_status("left/view", "http://127.0.0.1:").message.removeprefix("serving ")
    assert os.getpriority(os.PRIO_PROCESS, node.pid) >= NICENESS
    mission = String(data=dump_model(circling.mission(5.48e6, MARKUP)))
    ros.publisher(String, "left/astroslam/mission", LATCHED).publish(mission)
    states = ros.publisher(Estimate, "left/astroslam/state")
    reports = ros.publisher(DiagnosticArray, "/diagnostics", subscribers=2)
    lines = [
        DiagnosticStatus(name=name, values=[KeyValue(key="verdict", value=level)])
        for name, level in (("/left/backend", "failed"), ("/right/backend", "ok"))
    ]
    times_s = iter(range(10**6))

    def speak():
        states.publish(to_estimate(circling.estimate(next(times_s), 5.48e6)))
        reports.publish(DiagnosticArray(status=lines))

    timer = ros.node.create_timer(0.5, speak)
    assert ros.node.count_subscribers("left/astroslam/tracks_image") == 0
    first_tab = browser.current_window_handle
    browser.switch_to.new_window("tab")
    browser.get(address)
    shows(browser, MARKUP, "Verdict: failed", "Range 5485 km", "7 in use", "no truth")
    timer.cancel()
    ros.wait(lambda: ros.node.count_subscribers("left/astroslam/tracks_image"))
    browser.close()
    browser.switch_to.window(first_tab)
    ros.wait(lambda: not ros.node.count_subscribers("left/astroslam/tracks_image"))

    published = dict(ros.node.get_publisher_names_and_types_by_node("view", "/left"))
    assert published.keys() <= {"/diagnostics", "/rosout", "/parameter_events"}
    assert ros.node.get_client_names_and_types_by_node("view", "/left") == []
    assert node.stop() == 0
