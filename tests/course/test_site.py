"""The static book: it builds without a warning, and works offline in a browser, also on a phone."""

import functools
import http.server
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from lab_server import launch_browser
from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    built = subprocess.run([sys.executable, ROOT / "tools/build_site.py", folder], capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=folder)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture
def phone(site):
    outside = []
    with sync_playwright() as playwright:
        page = launch_browser(playwright).new_page(viewport={"width": 390, "height": 800})
        page.set_default_timeout(120_000)
        page.route(
            lambda url: not url.startswith(site), lambda route: (outside.append(route.request.url), route.abort())
        )
        yield page
    assert outside == []


def test_every_chapter_is_typeset_offline_and_fits_a_phone(site, phone):
    for chapter in sorted(ROOT.glob("notebooks/*.ipynb")):
        phone.goto(f"{site}notebooks/{chapter.stem}.html")
        phone.evaluate("window.MathJax?.startup?.promise")
        assert phone.locator("article .math").count() == phone.locator("article .math:has(mjx-container)").count()
        # MathJax reports no error for an unknown command, but prints it in red.
        assert phone.locator("[data-mjx-error], mjx-container [fill=red]").count() == 0, chapter.name
        assert "$" not in "".join(phone.locator("article p").all_text_contents()), chapter.name
        assert phone.locator("article .cell_output img").count() >= 2, chapter.name
        assert phone.evaluate("document.documentElement.scrollWidth") <= 390, chapter.name


def test_search_finds_a_chapter_the_reference_and_the_gallery(site, phone):
    for words, page in [("covariance", "10-priority"), ("erlang_b", "reference/"), ("concentrator", "figures/tran")]:
        phone.goto(f"{site}search.html?q={words}")
        expect(phone.locator(f"#search-results a[href*='{page}']").first).to_be_visible(timeout=60_000)
