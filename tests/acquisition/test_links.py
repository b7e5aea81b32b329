"""A failed exchange is tried again and logged, and a link that keeps failing trips."""

import pytest

from rig.acquisition.commands import Action, Command
from rig.acquisition.pollers import Poller
from tests.drivers.kit import NAME, SPECIMENS, Stand
from tests.safety.trials import broken, trial


@pytest.mark.parametrize("kind", ["garbled", "lost-reply", "lost-command"])
@pytest.mark.parametrize("instrument", ["scanner", "supply", "relays"])
def test_one_failed_exchange_costs_nothing(kind, instrument):
    run = trial("purdue-pool", f"{kind}:{instrument}@step1-0.6", case=1)
    assert (broken(run), run.times_of("interruption")) == ([], [])
    assert run.result.chf_W_m2 == pytest.approx(run.unharmed.chf_W_m2, rel=0.005)


@pytest.mark.parametrize(("every_s", "outcome"), [(0.4, "tripped"), (3.0, "chf")])
def test_a_link_that_keeps_failing_trips(every_s, outcome):
    faults = [f"garbled:daq@step1+{n * every_s:.1f}" for n in range(12)]
    run = trial("fbce", *faults)
    assert run.result.outcome == outcome
    assert outcome == "chf" or run.result.cause.startswith("link: daq keeps failing")
    assert len(run.times_of("link")) >= 10


def test_an_off_that_cannot_be_delivered_opens_the_relay_and_is_tried_again():
    run = trial("joule-tube", "pause@step4+1", "drop-out:supply@step4+0.9")
    assert broken(run) == [] and run.result.chf_W_m2
    paused_s = run.times_of("state", "paused")[0]
    assert run.course.first(run.course.power_W["tube"] == 0, paused_s) < paused_s + 0.35


def power_after(run, time_s, wall="wall1"):
    return run.course.power_W[wall][run.course.between(time_s)]


@pytest.mark.parametrize("fault", ["hang-up:wall1_supply", "drop-out:daq"])
def test_after_a_reconnection_heat_returns_only_through_the_gate(fault):
    run = trial("fbce", f"{fault}@step6+2")
    (cut_s,) = [e["time_s"] for e in run.events if "was connected again" in e["message"]][:1]
    before, after = power_after(run, cut_s - 4)[0], power_after(run, cut_s + 0.2)
    assert not after[:35].any(), "the wall must read wet for 4 s"
    assert after[after > 0][0] < 0.1 * before
    assert broken(run) == []
    assert run.result.chf_W_m2 == pytest.approx(run.unharmed.chf_W_m2, rel=0.005)


def test_a_reconnection_of_an_instrument_that_gives_no_heat_interrupts_nothing():
    run = trial("fbce", "hang-up:coriolis@step6+2", "hang-up:wall2_supply@step6+2")
    assert (run.times_of("interruption"), len(run.times_of("link"))) == ([], 4)


@pytest.mark.parametrize("name", [name for name in SPECIMENS if Stand(name).driver.outputs])
def test_a_reconnection_leaves_heat_off_and_other_outputs_as_commanded(name):
    stand, reports = Stand(name), []
    poller = Poller(stand.rig_file, NAME, stand.driver.connector, reports.append)
    poller.open()
    values = {"wall1_power": 10.0, "pump": 0.02, "air_pump": 140e3, "bath": 300.0, "camera": 1.0}
    sets = [Command(output, Action.SET, values[output]) for output in poller.outputs]
    poller.execute([*sets, *(Command(output, Action.ON) for output in poller.outputs)])
    stand.faults.add("silent")
    for is_back in (False, False, True, True):
        if is_back and stand.faults:
            stand.faults.clear()
            for output in set(poller.outputs) - {"wall1_power"}:  # as after a power cut
                stand.world.drive(output, 0.0)
        stand.wait(0.6)
        poller.poll()
    wanted = {output: values[output] for output in poller.outputs}
    poller.execute([c for c in sets if c.output == "wall1_power"])  # it was on its way
    poller.repeat_commands()
    heats = "wall1_power" in wanted
    found = {output: stand.plant.outputs[output] for output in poller.outputs}
    assert found == pytest.approx(wanted | ({"wall1_power": 0} if heats else {}), rel=1e-3)
    assert [report.kind for report in reports].count("heat-taken") == heats
