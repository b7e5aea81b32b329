"""`rig stress`: each judge fires on a controller that is broken on purpose."""

import json
import os
import random
import shlex

import pytest

from rig.control.walls import WallHeaters
from rig.records.stress import Breach, TrialReport
from rig.runner.procedures import installed_procedures
from rig.runner.recording import Recording
from rig.safety.cut_off import CutOff
from rig.safety.gate import Gate
from rig.safety.interlock import Interlock
from simulators.stress.batch import Batch, run_batch
from simulators.stress.findings import Findings
from simulators.stress.random_rigs import random_scenario
from simulators.stress.scenario import Scenario
from simulators.stress.trial import breaches_of
from tests.control.test_hands import UNCUTTABLE
from tests.safety.trials import trial


def promises_broken(*faults, plan="joule-tube"):
    run = trial(plan, *faults, prepare=lambda own: None)
    return {each["promise"] for each in breaches_of(run) if not each["uncovered_by"]}


@pytest.fixture
def sabotage(mocker):
    """The run with no fault, which gives the moments, is made first."""
    assert promises_broken() == set()
    return mocker


def test_cool_catches_a_controller_that_sees_no_hot_wall(sabotage):
    sabotage.patch.object(CutOff, "check", return_value=None)
    sabotage.patch("rig.safety.limits.FixedLimits.check", return_value=[])
    assert "cool" in promises_broken()


def test_off_catches_a_trip_that_switches_nothing_off(sabotage):
    sabotage.patch.object(Interlock, "rest")
    assert "off" in promises_broken("emergency-stop@step2")


def test_gentle_catches_a_gate_that_never_shuts(sabotage):
    sabotage.patch.object(Gate, "shut")
    assert "gentle" in promises_broken("pause@step5+1")


def test_true_catches_a_flux_that_is_a_tenth_too_low(sabotage):
    flux = "rig.reduction.sections.base.TestSection.heat_loss"
    sabotage.patch(flux, lambda section, values: 0.1 * section._meter.power(values))
    sabotage.patch("rig.control.verdict.cross_check", return_value=[])
    assert promises_broken() == {"true"}


def test_patient_catches_a_pause_that_forgets_the_run(sabotage):
    sabotage.patch.object(WallHeaters, "is_overdue", return_value=True)
    assert promises_broken("pause@step3+1") == {"patient"}


def test_kept_catches_samples_that_are_not_written(sabotage):
    sabotage.patch.object(Recording, "one_a_second", lambda self, block: block[block["time"] < 50])
    sabotage.patch("rig.runner.options.Options.idle", True, create=True)

    def log_less(own):
        object.__setattr__(own.session.options, "idle", True)

    run = trial("joule-tube", prepare=log_less)
    assert [each["cause"] for each in breaches_of(run)] == ["samples are missing"]


@pytest.mark.parametrize(
    ("plan", "faults", "changes", "remedy"),
    [
        ("fbce", (), UNCUTTABLE, "relay"),
        ("joule-tube", ("computer-sleep@dry",), None, "hard-wired cut-out"),
        ("joule-tube", ("supply-stuck-on@step3",), {"walls.tube.relay": None}, "relay in series"),
        ("wire", ("heat-leak@step3",), None, "heat-loss"),
    ],
)
def test_what_no_program_could_answer_is_uncovered_and_has_a_remedy(plan, faults, changes, remedy):
    breaches = breaches_of(trial(plan, *faults, changes=changes))
    assert breaches and all(remedy in each["remedy"] for each in breaches)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="only a system that forks shares runs")
@pytest.mark.long
def test_trials_that_share_a_run_end_as_those_that_make_their_own(tmp_path):
    def reports(shares_runs):
        path = tmp_path / f"{shares_runs}.jsonl"

        def tell(report):
            with path.open("a") as file:
                print(json.dumps(report), file=file)

        run_batch(Batch(Scenario("wire", None, (), None, 7), range(1, 7), 3), tell, shares_runs)
        return sorted(path.read_text().splitlines())

    assert len(shared := reports(True)) == 6 and shared == reports(False)


@pytest.mark.long
def test_a_seed_fixes_the_search_whatever_the_jobs_and_its_commands_repeat_it(
    rig_command, edited_rig, tmp_path
):
    own = edited_rig(
        ('relay = "wire_relay"', ""), ('name = "wire"', 'name = "<b>wire"'), name="wire"
    )
    # With this seed the supply sticks on in one trial, and this rig has no relay.
    search = "stress", "wire", "--rig", own, "--trials", 10, "--seed", 7, "--json"
    one, two = (
        rig_command(*search, "--jobs", 1),
        rig_command(*search, "--jobs", 2, "--out", "found"),
    )
    assert (one.returncode, one.json["trials"], one.json["broken"]) == (0, 10, [])
    assert two.json.pop("page") and one.json == two.json
    assert "Hottest" in one.stderr
    page = (tmp_path / "found" / "stress.html").read_text("utf-8")
    stuck = next(each for each in one.json["uncovered"] if each["promise"] in ("off", "cool"))
    assert stuck["remedy"] in page and "<b>" not in page
    again = rig_command(*shlex.split(stuck["command"].replace("\\", "/"))[1:], "--json")
    assert again.json["runs"][0]["truth"]["heater_W"] > 0


def test_failures_with_one_cause_are_one_row():
    def report(number, kind, part):
        breach = Breach(
            promise="true", cause="a wrong CHF", what="", uncovered_by=None, remedy=None
        )
        return TrialReport(
            number=number, rig="", kind=kind, part=part, has_second_fault=number > 3,
            did="carried on", peak_wall_C=None, chf_error=None,
            breaches=[breach], command=f"rig run {number}",
        )  # fmt: skip

    kinds = ("low", "volts"), ("low", "amps"), ("stuck", "amps"), ("high", "amps")
    found = Findings("", [report(n, *each) for n, each in enumerate(kinds, 1)])
    assert [(e["trials"], e["command"]) for e in found.as_json()["broken"]] == [
        (2, "rig run 1"),
        (1, "rig run 3"),
    ]
    assert [each.faults for each in found.under_two_faults] == ["high:amps"]
    assert sum(line.startswith("BROKEN") for line in found.lines()) == 2


@pytest.mark.parametrize(
    ("flags", "words"),
    [(("--trials", 0), "--trials 0"), (("--jobs", 0), "--jobs 0"), (("--set", "x=1"), "--set x")],
)
def test_bad_input(rig_command, flags, words):
    done = rig_command("stress", "wire", *flags)
    assert (done.returncode, words in done.stderr) == (2, True)


@pytest.mark.long
def test_random_rigs_cover_every_procedure_and_kind_of_control(tmp_path):
    setups, missing = [], set(installed_procedures())
    while missing and (n := len(setups)) < 400:
        setups.append(random_scenario(tmp_path / f"{n}.toml", random.Random(n)).load()[0])
        missing.discard(setups[-1].plan.procedure)
    assert not missing
    controls = {"hand" if each.wall.by_hand else each.wall.control for each in setups}
    assert controls == {"voltage", "current", "duty", "hand"}
    assert {bool(each.wall.relay) for each in setups} == {True, False}
