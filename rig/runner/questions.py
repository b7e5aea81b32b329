"""The questions to ask before a plan is run: about its rig file, and about its steps."""

from rig.config.loading import Setup
from rig.config.matrix import Matrix
from rig.config.questions import Question, question_rig
from rig.control.ramp import estimate_for, expected_steps
from rig.units import show

MOST_LIKELY_STEPS = 120
"""The most steps that are likely up to the expected CHF. At two minutes each, more would take over
four hours."""
LARGEST_STEP_SHARE = 0.5
"""The largest likely step, as a share of the power at the expected CHF. A larger step leaves CHF
all but unknown."""
_MOST_CASES_TRIED = 12  # spread over a matrix, as each takes a prediction


def follows_the_ramp(setup: Setup) -> bool:
    """Return whether a case takes its steps from `[ramp]`, and not from its parameters."""
    return setup.plan.procedure.startswith("boiling-curve") and not setup.procedure_file


def question_matrix(matrix: Matrix) -> list[Question]:
    """Return the questions about a plan's rig file, and at most one about its steps."""
    asked = question_rig(matrix.rig_file)
    if any("ramp.fine_step" in each.keys for each in asked):
        return asked
    setups = [case.setup for case in matrix.cases if case.setup and follows_the_ramp(case.setup)]
    tried = setups[:: len(setups) // _MOST_CASES_TRIED + 1]
    about_steps = next(filter(None, map(_question_steps, tried)), None)
    return [*asked, about_steps] if about_steps else asked


def _question_steps(setup: Setup) -> Question | None:
    ramp = setup.plan.ramp
    if ramp.steps or ramp.fine_step.kind == "temperature":
        return None
    estimate = estimate_for(setup)
    step = str(ramp.fine_step)
    step = f"a step of {step}" if "fine_step" in ramp.model_fields_set else f"the default of {step}"
    remedy = 'Give a step that suits the heater, such as fine_step = "2 %" under [ramp]'
    if (count := expected_steps(setup, estimate)) > MOST_LIKELY_STEPS:
        finding = f"{step} makes {count} steps on a heater of {setup.max_wall_power:g} W"
        return Question(("ramp.fine_step",), finding, remedy)
    top = min((estimate.expected or 0) * setup.heated_area, setup.max_wall_power)
    if top and setup.power_at(ramp.fine_step) > LARGEST_STEP_SHARE * top:
        finding = f"{step} is very large for a curve that ends near {show(top, 'power', 3)}"
        return Question(("ramp.fine_step",), finding, remedy)
    return None
