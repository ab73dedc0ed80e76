"""Works the explorer in a real JupyterLab on loopback, and opens a report, in headless Chromium.

Run as `python tests/browser/check_explorer.py [FOLDER]`; the screenshots go to FOLDER, by default
results/browser-check. It needs the playwright package and a Chromium on the PATH.
"""

import json
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import nbformat
from playwright.sync_api import expect, sync_playwright

import dmtsim
from dmtsim.report.labels import rate_text

AWKWARD_NAME = r"<script>$\frac$=1+1"
PATIENCE_S = 180  # the first link may have to compile its kernels
LAPTOP = {"width": 1366, "height": 768}
BROWSER_BARS_PX = 110  # what a browser's tabs and address bar take of the screen's height
CHROMIUM_FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
CELLS = [
    "import dmtsim\ndmtsim.explore()",
    f"results = dmtsim.run({ {'name': AWKWARD_NAME, 'stop': {'symbols': 100}} })\nresults",
    "results.plot_tones()",
]


@contextmanager
def jupyter_lab(folder):
    """Yields the address of a notebook with CELLS. The server keeps all its state in `folder`."""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source in CELLS])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(notebook, folder / "check.ipynb")
    token = secrets.token_hex(16)
    homes = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    environment = os.environ | {name: str(folder / name) for name in homes} | {"JUPYTER_TOKEN": token}
    options = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", "--ServerApp.log_level=ERROR"),
        # No look-ups of extensions or updates.
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    server = subprocess.Popen([sys.executable, "-m", "jupyterlab", *options], cwd=folder, env=environment)
    try:
        yield f"http://127.0.0.1:{wait_for_port(server, folder)}/lab/tree/check.ipynb?token={token}"
    finally:
        server.terminate()
        server.wait(30)


def wait_for_port(server, folder):
    deadline = time.monotonic() + PATIENCE_S
    while server.poll() is None and time.monotonic() < deadline:
        for path in (folder / "JUPYTER_RUNTIME_DIR").glob("jpserver-*.json"):
            if text := path.read_text():
                return json.loads(text)["port"]
        time.sleep(0.2)
    sys.exit("JupyterLab did not start")


def check_explorer(page, address, screenshots):
    page.goto(address)
    expect(page.get_by_text("| Idle")).to_be_visible()
    page.get_by_role(
        "button", name="No", exact=True
    ).click()  # to Jupyter's offer of news, which hides a corner
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click()
    rate, picture = page.locator(".widget-html strong").first, page.locator("img.widget-image")
    expect(rate).to_contain_text("Mbit/s")
    expect(page.locator(".jp-RenderedImage img")).to_be_attached()
    expect(page.locator(".jp-RenderedHTML strong").first).to_contain_text(AWKWARD_NAME)
    page.set_viewport_size(LAPTOP | {"height": LAPTOP["height"] - BROWSER_BARS_PX})
    panel = page.locator(".jp-OutputArea-output > .widget-vbox")
    panel.scroll_into_view_if_needed()
    room = page.locator(".jp-WindowedPanel-outer").bounding_box()
    assert panel.bounding_box()["height"] <= room["height"], "the explorer is higher than a laptop's screen"
    rate_before, picture_before = rate.inner_text(), picture.screenshot()
    page.screenshot(path=screenshots / "explorer-before.png")

    slider = page.locator(".widget-slider", has_text="Length (m)")
    slider.locator(".noUi-handle").hover()
    track = slider.locator(".noUi-base").bounding_box()
    page.mouse.down()
    page.mouse.move(track["x"] + 0.3 * track["width"], track["y"], steps=8)
    page.mouse.up()
    busy = page.get_by_text("Training the link")
    length_m = int(slider.locator(".widget-readout").inner_text())
    expected = dmtsim.build_link({"channel": {"cable": "26awg", "length": length_m}}).summary()[
        "net_rate_bps"
    ]
    expect(rate).to_have_text(f"Net rate {rate_text(expected)}")
    assert rate.inner_text() != rate_before, "the rate did not change"
    assert picture.screenshot() != picture_before, "the plot did not change"

    expect(busy).to_be_hidden()
    with page.expect_download() as download:
        page.get_by_text("Download explored.yaml").click()
    download.value.save_as(screenshots / "explored.yaml")
    assert dmtsim.build_link(screenshots / "explored.yaml").summary()["net_rate_bps"] == expected
    page.get_by_text("Show these settings").click()
    page.screenshot(path=screenshots / "explorer-after.png")
    page.get_by_text("Show these settings").click()
    page.get_by_label("Profile").select_option("vdsl2-17a-down")
    busy.wait_for(state="visible")
    page.screenshot(path=screenshots / "explorer-busy.png")
    expect(busy).to_be_hidden()
    page.screenshot(path=screenshots / "explorer-vdsl2.png")
    print(f"Explorer: {rate_before}, then at {length_m} m {rate_text(expected)}")


def check_report(page, folder, screenshots):
    dmtsim.run("quickstart", out=folder, overrides={"name": AWKWARD_NAME}, progress=False)
    # Alone in its folder, it can lean on no other file.
    page.goto(Path(shutil.copy(folder / "report.html", folder.parent)).as_uri())
    expect(page.locator("h1")).to_have_text(AWKWARD_NAME)
    expect(page.locator("script")).to_have_count(0)
    widths = page.locator("img").evaluate_all("images => images.map(image => image.naturalWidth)")
    assert widths and all(widths), "a plot did not load"
    for width in (1280, 390):
        page.set_viewport_size({"width": width, "height": 800})
        for box in (page.locator("html"), page.locator(".scroll")):
            assert box.evaluate("box => box.scrollWidth <= box.clientWidth"), f"clipped at {width} pixels"
        page.screenshot(path=screenshots / f"report-{width}.png", full_page=True)
    print(f"Report: {len(widths)} plots, nothing is clipped, and its name stays text")


def main():
    screenshots = Path(sys.argv[1] if len(sys.argv) > 1 else "results/browser-check")
    screenshots.mkdir(parents=True, exist_ok=True)
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        sys.exit("No Chromium on the PATH; install it, as with `apt-get install chromium`")
    expect.set_options(timeout=1000 * PATIENCE_S)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS).new_page(
            viewport=LAPTOP | {"height": 1900}  # at first high enough for JupyterLab to draw every cell
        )
        with jupyter_lab(Path(folder)) as address:
            check_explorer(page, address, screenshots)
            check_report(page, Path(folder, "quickstart"), screenshots)
    print(f"Screenshots: {screenshots}")


if __name__ == "__main__":
    main()
