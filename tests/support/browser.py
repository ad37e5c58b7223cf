"""Driving the console's pages and routes."""

import http.client
from urllib.parse import urlsplit

from rig import wait_for


class Page:
    def __init__(self, browser, url, ready=".target"):
        self.browser = browser
        browser.get_log("browser")
        browser.get(url)
        wait_for(lambda: self.all(ready), 60)

    def all(self, selector):
        return self.browser.find_elements("css selector", selector)

    def text(self, selector):
        return self.all(selector)[0].text

    def click(self, selector):
        self.all(selector)[0].click()

    def slide(self, name, value):
        script = "e = arguments[0]; e.value = arguments[1]; e.oninput({target: e}); e.onchange?.()"
        self.browser.execute_script(script, self.all(name)[0], value)


def url_of(process):
    return process.said.partition("Console at ")[2].split()[0]


def request(url, method="GET", path="/", body=None, **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=90)
    connection.request(method, path, body, {name.replace("_", "-"): value for name, value in headers.items()})
    return connection.getresponse()
