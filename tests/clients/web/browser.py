"""Starting Chromium, for the tests and the benchmarks."""

import contextlib
import shutil

from playwright.sync_api import sync_playwright

# No graphics card, and no calls to Google's servers
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def find_chromium():
    return next(filter(None, map(shutil.which, ["chromium", "google-chrome", "chrome"])), None)


@contextlib.contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=FLAGS)
        with contextlib.closing(browser):
            yield browser
