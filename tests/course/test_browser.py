"""From `qtheory lab` to a moving slider, in a real browser."""

import os
import shutil
import sys

import pytest
from lab_server import running_lab
from playwright.sync_api import expect, sync_playwright

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
PATIENCE = 180_000


def open_chapter(page, name):
    page.wait_for_function(
        """name => {
            const panel = window.jupyterapp?.shell.currentWidget;
            return panel?.title.label === name && panel.sessionContext?.session?.kernel?.status === 'idle';
        }""",
        arg=name,
    )


@pytest.mark.skipif(not BROWSER and not os.environ.get("CI"), reason="needs Chromium on the PATH")
def test_chapter_05_runs_and_a_slider_changes_its_picture(tmp_path):
    assert BROWSER, "Chromium is not on the PATH"
    with (
        running_lab(lambda options: [sys.executable, "-m", "qtheory", "lab", "course", *options], tmp_path) as lab,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=BROWSER, args=[*OFFLINE, "--no-first-run"])
        page = browser.new_page(viewport={"width": 1300, "height": 26_000})  # JupyterLab draws only what is in view
        page.set_default_timeout(PATIENCE)
        page.goto(f"{lab.url}/?token={lab.token}")
        open_chapter(page, "00-start-here.ipynb")

        page.locator(".jp-RenderedMarkdown a", has_text="05 Closed forms").click()
        open_chapter(page, "05-closed-forms.ipynb")
        chapter = page.locator(f"[id='{page.evaluate('jupyterapp.shell.currentWidget.id')}']")
        expect(chapter.locator(".jp-OutputArea img").first).to_be_visible(timeout=PATIENCE)
        assert chapter.locator(".widget-vbox").count() == 0  # stills only, so far
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")

        explorer = chapter.locator(".widget-vbox", has=page.locator(".widget-label:text-is('long burst, n (cells)')"))
        picture = explorer.locator("img")
        expect(picture).to_be_visible(timeout=PATIENCE)
        assert chapter.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0
        assert chapter.locator("mjx-container").count() > 100
        assert chapter.locator("mjx-merror").count() == 0

        address, before = picture.get_attribute("src"), picture.screenshot()
        explorer.locator(".noUi-handle").press("ArrowRight")
        expect(explorer.locator(".widget-readout")).to_have_text("21")
        expect(picture).not_to_have_attribute("src", address, timeout=PATIENCE)
        picture.evaluate("image => image.decode()")
        assert picture.screenshot() != before
        browser.close()
