"""The page in real Chromium, used as an operator would."""

import os
import re
import shutil
import threading

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import rig
from rig.logs.importing import import_logs
from tests.console.support import (
    HOLDING,
    chromium_path,
    launch,
    requests_of,
    running,
    wait_until_heating,
)
from tests.following.support import append, as_csv, following
from tests.observing.support import MAP, log_rig, pool_table
from tests.support import QUICK, heaters_are_off, wait_for, when

PATIENCE_MS = 120_000
MARKUP = "<img src=x onerror=\"document.title='taken'\"><b>bold</b> & <script>1</script>"
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def browser():
    if not chromium_path():
        assert not os.environ.get("BOILRIG_REQUIRE_CHROMIUM"), "Chromium is not installed"
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture
def page(browser, console):
    """Fails a test in which a script throws, or the page asks any other site for anything."""
    with browser.new_context(viewport={"width": 1366, "height": 768}) as context:
        page, trouble = context.new_page(), []
        context.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("request", lambda r: r.url.startswith(console.url) or trouble.append(r.url))
        page.goto(console.link())
        yield page
    assert trouble == []


def shows(page, selector, text):
    expect(page.locator(selector)).to_contain_text(text)


def is_on_top(page, selector):
    return page.locator(selector).evaluate(
        """element => {
            const { x, y, width, height } = element.getBoundingClientRect();
            return document.elementFromPoint(x + width / 2, y + height / 2) === element;
        }"""
    )


def test_a_run_is_checked_started_reloaded_and_watched_to_chf(page, console):
    # The prompt keeps the run waiting for the reload, however slow this computer is.
    plan = 'rig = "fbce"\nheated_walls = 1\nmatrix.by_hand.heated_walls = "Wire up {} wall"'
    (console.folders.plans / "mine.toml").write_text(plan)
    page.click("#open-start")
    page.select_option("[name=plan]", "mine.toml")
    assert is_on_top(page, "#stop")
    page.fill("[name=inlet_pressure]", "150")
    page.click("#check")
    shows(page, "#checked", "inlet_pressure: 150 has no unit")
    expect(page.locator("#start")).to_be_disabled()

    page.fill("[name=inlet_pressure]", "")
    page.fill("[name=speed]", "100")
    page.fill("[name=set]", "\n".join(f"{key} = {value}" for key, value in QUICK.items()))
    page.click("#check")
    shows(page, "#checked", "1 case to run on fbce")
    page.click("#start")
    shows(page, "#mode", "SIMULATION")
    page.reload()
    shows(page, "#banner", "Wire up 1 wall")
    assert "token" not in page.url
    page.click("#confirm")

    shows(page, "#margin-label", "Measured CHF")
    assert float(page.inner_text("#margin")) == pytest.approx(20.0, rel=0.03)  # QUICK's truth
    shows(page, "#state", "Done")
    shows(page, "#temperatures", "cut-off 122 °C")
    shows(page, "#temperatures", "trip 130 °C")
    (file,) = console.folders.runs.glob("*.h5")
    expect(page.locator("#curve .point")).to_have_count(len(rig.load(file).steps))
    expect(page.locator("#curve .legendtext")).to_contain_text(["onset", "nucleate"])
    for width, height in ((1366, 768), (1366, 640), (1920, 1080)):
        page.set_viewport_size({"width": width, "height": height})
        size = page.evaluate("[document.body.scrollWidth, document.body.scrollHeight]")
        assert size == [width, height]


def test_stop_takes_one_click_and_a_note_stays_text(page, console):
    with running(console.folders.runs, {"name": MARKUP}) as run:
        shows(page, "#schematic", "wall1 ON")
        page.reload()
        shows(page, "#schematic", "wall1 ON")
        page.fill("#note", MARKUP)
        page.press("#note", "Enter")
        shows(page, "#log", f"note: {MARKUP}")
        shows(page, "#run-name", MARKUP)
        assert page.locator("img, #log b, body script").count() == 0

        page.click("#stop")
        shows(page, "#banner", "STOP at the console")
        plant = run.session.bench.world.plant
        wait_for(lambda: heaters_are_off(plant))
    assert requests_of(run)[:2] == ["note", "abort"]
    assert MARKUP in rig.load(run.results[1].file).events.text.tolist()


def test_a_trip_shows_its_cause_and_is_acknowledged_once_that_has_gone(page, console):
    with running(console.folders.runs, faults=("emergency-stop@15",)) as run:
        shows(page, "#banner", "TRIP")
        shows(page, "#banner", "the emergency stop is pressed")
        shows(page, "#banner", "The heaters were switched off. Next: Release the emergency stop")
        page.click("#acknowledge")
        shows(page, "#toast", "the cause is still there")
        shows(page, "#state", "TRIPPED")

        when(run.session, lambda: True, run.session.bench.world.distortions.clear)
        wait_for(lambda: not run.session.core.logbook.alarms.causes)
        page.click("#acknowledge")
        shows(page, "#state", "Done")
    assert run.results[1].outcome == "tripped"
    assert requests_of(run)[:2] == ["acknowledge", "acknowledge"]


def test_a_set_point_is_changed_and_the_run_paused(page, console):
    manual = {"procedure": "manual-hold", "parameters.duration": "10 h"}
    with running(console.folders.runs, manual) as run:
        page.click("#open-set")
        field = page.locator("#set-points [name=inlet_temperature]")
        field.fill("500")
        field.press("Enter")
        shows(page, "#toast", "out of range")
        field.fill("31")
        field.press("Enter")
        shows(page, "#inlet_temperature-span", "now 31.0")
        assert run.session.core.loops.targets.temperature == pytest.approx(304.15)
        page.click("#pause")
        shows(page, "#state", "Paused")
        page.get_by_role("button", name="Resume").click()
        shows(page, "#state", "Settling")


def test_a_run_that_stands_still_or_a_lost_console_looks_stale(page, console):
    with running(console.folders.runs) as run:
        wait_until_heating(run)
        shows(page, "#banner", "Waiting")
        thaw = threading.Event()
        when(run.session, lambda: True, thaw.wait)
        try:
            shows(page, "#banner", "STALE")
            expect(page.locator("#wall")).to_have_css("text-decoration-line", "line-through")
        finally:
            thaw.set()
        shows(page, "#banner", "Waiting")
        page.context.set_offline(True)
        shows(page, "#banner", "STALE")
        page.click("#stop")
        shows(page, "#toast", "STOP DID NOT GET THROUGH")


def test_a_view_only_link_shows_the_run_and_no_controls(page, console):
    with running(console.folders.runs, {**HOLDING, "name": "watched"}):
        page.goto(console.link(view_only=True))
        expect(page.locator("#view-only")).to_be_visible()
        shows(page, "#run-name", "watched")
        expect(page.locator("#stop")).to_be_disabled()
        expect(page.locator("#pause")).to_be_hidden()
        page.goto(f"{console.url}/#token=wrong")
        shows(page, "#banner", "token is missing or wrong")
        assert "watched" not in page.inner_text("body")


def test_a_past_run_is_overlaid_reported_and_replayed(page, console, short_run):
    console.folders.runs.mkdir()
    shutil.copy(short_run.result.file, console.folders.runs)
    page.click("#open-past")
    page.check("#past input")
    expect(page.locator("#overlay .point")).to_have_count(short_run.result.steps)
    with page.context.expect_page() as opened:
        page.click("#past a")
    shows(opened.value, "body", "SIMULATED")
    page.uncheck("#past input")

    page.click("#past .replay")
    shows(page, "#mode", "REPLAY")
    shows(page, "#state", "Done")
    page.locator("#slider").fill(f"{short_run.core.logbook.steps[1]['end_s'] - 1:.0f}")
    shows(page, "#state", "Settling")
    expect(page.locator("#step")).to_have_text("2")
    expect(page.locator("#curve .point")).to_have_count(1)
    page.select_option("#play-speed", "100")
    page.click("#play")
    shows(page, "#banner", re.compile(r"CHF \d"))

    with running(console.folders.runs, faults=("emergency-stop@5",)):
        shows(page, "#banner", "not shown here, has tripped")
        page.click("#leave-replay")
        shows(page, "#state", "TRIPPED")


def drag_across(page, selector, start, end):
    box = page.locator(selector).bounding_box()
    page.mouse.move(box["x"] + start * box["width"], y := box["y"] + 0.6 * box["height"])
    page.mouse.down()
    page.mouse.move(box["x"] + end * box["width"], y, steps=4)
    page.mouse.up()


def times_drawn(page):
    return page.evaluate("document.getElementById('temperatures').data[0].x")


@pytest.mark.long
def test_a_day_goes_from_an_idle_rig_through_a_run_to_an_overlay(page, console, short_run):
    console.folders.runs.mkdir()
    shutil.copy(short_run.result.file, console.folders.runs / "earlier.h5")
    page.select_option("#watch-form [name=rig]", "fbce")
    page.click("#watch")
    shows(page, "#state", "Watching")
    shows(page, "#schematic", "wall1 off")
    shows(page, "#flow", "0.0")
    page.fill("#outputs [name=pump]", "40")
    page.press("#outputs [name=pump]", "Enter")
    shows(page, "#flow", re.compile(r"19\.|20\."))  # of the simulator's 50 g/s
    shows(page, "#log", "pump to 40 %")
    page.click("#channels-tab")
    page.check("#channels [value=outlet_pressure]")
    shows(page, "#temperatures .legend", "outlet_pressure")
    page.click("#unchoose")
    page.click("#open-hold")
    shows(page, "#checked", "1 case to run on fbce")
    expect(page.locator("[name=procedure]")).to_have_value("manual-hold")

    page.click("#open-start")
    expect(page.locator("[name=procedure]")).to_have_value("")
    page.fill("[name=speed]", "100")
    page.fill("[name=surface]", MARKUP)
    page.fill("[name=set]", "\n".join(f"{key} = {value}" for key, value in QUICK.items()))
    page.click("#check")
    page.click("#start")
    shows(page, "#state", "Done")
    shows(page, "#temperatures", "cut-off 122 °C")
    page.wait_for_function("() => document.getElementById('temperatures').data[0].x.at(-1) > 150")
    whole = times_drawn(page)
    drag_across(page, "#temperatures", 0.5, 0.6)
    expect(page.locator("#follow")).to_be_visible()
    wait_for(lambda: times_drawn(page)[0] > 0.3 * whole[-1])
    assert max(np.diff(times_drawn(page))) < 0.11 < max(np.diff(whole))  # every sample now
    page.hover("#temperatures")
    shows(page, "#temperatures .hoverlayer", re.compile(r"wall1 : \d+\.?\d* °C"))

    page.click("#open-past")
    expect(page.locator("#past tr")).to_have_count(2)
    for tick in page.locator("#past input").all():
        tick.check()
    (file,) = console.folders.runs.glob("2*.h5")
    points = short_run.result.steps + rig.load(file).result.steps
    expect(page.locator("#overlay .point")).to_have_count(points)
    page.fill("#filter", "ONERROR 2400")
    expect(page.locator("#past tr")).to_have_count(1)
    page.click("#past .add-note")
    page.keyboard.type("<script>1</script>\n")
    shows(page, "#past p", "<script>1</script>")
    shows(page, "#past", f"surface: {MARKUP}")
    assert page.locator("img, #past b, body script").count() == 0
    page.click("#past-panel .close")
    page.click("#open-watch")
    shows(page, "#state", "Watching")
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.body.scrollWidth") == 390


def test_a_name_stays_text_in_a_chart(page, console, tmp_path):
    name = "<a href='/x'>%{y}</a>"
    (tmp_path / "log.csv").write_text(f"time [s],{name}\n0,1\n1,2\n2,3\n")
    console.folders.runs.mkdir()
    import_logs([tmp_path / "log.csv"], None, console.folders.runs / "log.h5", {})
    page.click("#open-past")
    page.click("#past .replay")
    shows(page, "#temperatures .legend", name)
    assert page.locator("#temperatures a").count() == 0


@pytest.mark.long
def test_a_followed_log_shows_its_steps_and_its_alarm_and_offers_no_control(page, tmp_path):
    lines, log = as_csv(pool_table()).splitlines(keepends=True), tmp_path / "log.csv"
    with following(log, log_rig(tmp_path), MAP, concludes=False, attended=True) as seen:
        append(log, b"".join(lines[:355]))  # late in the second step
        seen.look()
        page.reload()
        shows(page, "h1", "Steady now")
        shows(page, "#mode", "controls nothing")
        shows(page, "#banner", "cannot switch a heater off")
        expect(page.locator("#stop")).to_be_disabled()
        expect(page.locator("#pause")).to_be_hidden()
        append(log, b"".join(lines[355:]))
        seen.look()
        shows(page, "#banner", "dry-out")
        shows(page, "#margin-label", "Measured CHF")


@pytest.mark.long
def test_the_page_stays_on_its_run_when_another_simulation_starts(page, console):
    with running(console.folders.runs, {"name": "mine"}):
        shows(page, "#runs option:checked", "Simulation mine")
    shows(page, "#runs option:checked", "mine:")  # it has ended
    with running(console.folders.runs, {"name": "other"}):
        shows(page, "#runs", "Simulation other")  # filled by the look that would have jumped
        assert "mine" in page.locator("#runs option:checked").text_content()
        page.reload()
        shows(page, "#runs", "Simulation other")
        assert "mine" in page.locator("#runs option:checked").text_content()
        page.select_option("#runs", label="Simulation other")
        shows(page, "#runs option:checked", "Simulation other")
