"""Renews docs/images/follow.png: the console in Chromium, as it follows a made-up log.

python -m scripts.make_follow_picture
"""

import io
import os
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from rig.console.folders import Folders
from rig.console.server import serve
from tests.console.support import launch
from tests.following.support import append, as_csv, following
from tests.observing.support import MAP, log_rig, pool_table

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "follow.png"

with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
    os.environ["BOILRIG_STATE_DIR"] = str(Path(name, "state"))
    log, own = Path(name, "today.csv"), log_rig(Path(name))
    with (
        serve(Folders(Path(name, "runs"), Path(name)), port=0) as console,
        following(log, own, MAP, concludes=False, attended=True) as seen,
    ):
        append(log, as_csv(pool_table(415, levels_W=[3, 5, 7, 9, 11, 12.5])))
        seen.look()
        page = launch(playwright).new_page(viewport={"width": 1366, "height": 768})
        page.goto(console.link())
        page.locator("h1", has_text="Steady now").wait_for(timeout=120_000)
        page.wait_for_timeout(5000)  # for the charts
        image = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
        image.quantize(256, Image.Quantize.MAXCOVERAGE).save(PICTURE, optimize=True)
