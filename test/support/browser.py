"""A headless Chromium that can reach nothing but this machine's loopback address."""

import os
import shutil

from skipping import require

FLAGS = (
    *("--headless", "--no-first-run", "--disable-dev-shm-usage"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    *("--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
    "--no-proxy-server",
    *("--use-angle=swiftshader", "--enable-unsafe-swiftshader"),  # WebGL without a GPU.
)


def open_browser(width=1200, height=900, logs=("browser",)):
    """For a ``with`` block. The log ``performance`` lists every request."""
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    require(chromium and driver, "chromium and chromedriver are not on the PATH")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in (
        *FLAGS,
        f"--window-size={width},{height}",
        *["--no-sandbox"] * (os.geteuid() == 0),
    ):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", dict.fromkeys(logs, "ALL"))
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


def wait(browser, condition):
    from selenium.webdriver.support.wait import WebDriverWait

    return WebDriverWait(browser, 120, poll_frequency=0.05).until(lambda _: condition())
