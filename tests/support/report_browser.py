"""Headless Chromium for the site's tests and benchmark."""

import csv
import os
import shutil

from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select, WebDriverWait

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
DRIVER = shutil.which("chromedriver")
_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
)


class Browser:
    def __init__(self):
        options = webdriver.ChromeOptions()
        options.binary_location = CHROMIUM
        for flag in _FLAGS:
            options.add_argument(flag)
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            options.add_argument("--no-sandbox")
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        self.driver = webdriver.Chrome(options, webdriver.ChromeService(DRIVER))
        self.run = self.driver.execute_script

    def open(self, page, fragment="", width=1440, height=900, scheme="light"):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        theme = {"features": [{"name": "prefers-color-scheme", "value": scheme}]}
        self.driver.get("about:blank")
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", theme)
        self.driver.get(f"{page.resolve().as_uri()}#{fragment}")
        self.settle()

    def settle(self):
        is_idle = "return document.body.ariaBusy !== 'true'"
        WebDriverWait(self.driver, 120, 0.05).until(lambda _: self.run(is_idle))

    def find(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def click(self, selector):
        # In the middle of the screen, the filters that stay at its top cannot cover it.
        self.run("arguments[0].scrollIntoView({block: 'center'})", self.find(selector))
        self.find(selector).click()
        self.settle()

    def choose(self, menu, value):
        Select(self.find(f"#{menu}")).select_by_value(value)
        self.settle()

    def download(self, button, folder):
        """Click a button, and return the rows of the CSV file that it saves to a new `folder`."""
        saving = {"behavior": "allow", "downloadPath": str(folder)}
        self.driver.execute_cdp_cmd("Browser.setDownloadBehavior", saving)
        self.click(button)
        [path] = WebDriverWait(self.driver, 120, 0.05).until(lambda _: [*folder.glob("*.csv")])
        with path.open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    def table(self, name="scores"):
        """A table's rows, as mappings from heading to text. Hidden rows are among them."""
        head, *rows = self.run(
            "return [...document.getElementById(arguments[0]).rows].map((row) => [...row.cells]"
            ".map((cell) => (cell.querySelector('button') ?? cell).textContent))",
            name,
        )
        return [dict(zip(head, row, strict=True)) for row in rows]

    def traces(self, chart):
        return self.run(
            "return document.getElementById(arguments[0]).data"
            ".map(({name, x, y, z, showlegend, marker}) => ({name, x, y, z, showlegend, marker}))",
            chart,
        )

    def errors(self):
        return [entry["message"] for entry in self.driver.get_log("browser")]
