"""Renews docs/images/console.png: the console in Chromium, late in a simulated boiling curve.

python -m scripts.make_console_picture
"""

import io
import os
import re
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from rig.console.folders import Folders
from rig.console.server import serve
from rig.console.starting import Form, start
from tests.console.support import launch

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "console.png"

with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
    os.environ["BOILRIG_STATE_DIR"] = str(Path(name, "state"))
    with serve(Folders(Path(name, "runs"), Path(name)), port=0) as console:
        form = Form(plan="fbce", sim=True, speed=50, record={"surface": "copper 3"})
        start(form, console.folders, console.runs)
        page = launch(playwright).new_page(viewport={"width": 1366, "height": 768})
        page.goto(console.link())
        page.locator("#step", has_text=re.compile("^2[01]")).wait_for(timeout=120_000)
        image = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
        image.quantize(256, Image.Quantize.MAXCOVERAGE).save(PICTURE, optimize=True)
        page.click("#stop")
        page.locator("#report").wait_for()
