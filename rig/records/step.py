"""One point of a boiling curve."""

from typing import Literal, TypedDict

StepEnding = Literal["steady", "unsettled", "cutoff", "timed", "unknown"]
ChfRule = Literal["midpoint", "last-steady", "peak-flux"]


class Step(TypedDict, total=False):
    """What `lab.step` returns, and a row of `Run.steps`. Values are means over the step's window,
    and NaN if unknown. A step of an imported log, or of an earlier release, has only some keys."""

    step: int
    """The number of the step, counted from 1."""
    operating_point: int
    """A number that rises with every change of conditions. A bracket never spans two of them."""
    ending: StepEnding
    """How the step ended. `timed` is a stretch of a timed program, and `unknown` is for a what-if
    replay whose recording moved on too soon."""
    reason: str | None
    """Why it did not settle."""
    survived: bool
    """Whether it bounds CHF from below."""
    start_s: float
    """When its level was set."""
    end_s: float
    """When it was recorded."""
    window_s: float
    """The time before `end_s` that its means are taken over."""
    set_power_W: float
    """The power that was asked of each heated wall."""
    power_W: float
    """The measured power, as the mean of the heated walls."""
    heat_loss_W: float
    """The heat that each wall loses, according to its calibration."""
    heat_flux_W_m2: float
    """The heat flux into the fluid, after the loss is taken off."""
    wall_K: float
    """The temperature of the wetted surface, as the mean over the thermocouples."""
    superheat_K: float
    """`wall_K` less saturation at the inlet pressure."""
    heat_transfer_coefficient_W_m2K: float
    """The mean of the local flux over (wall less bulk fluid)."""
    inlet_quality: float
    """Equilibrium quality; negative when subcooled."""
    outlet_quality: float
    """The quality at the outlet, from the energy balance. It uses the outlet pressure if that is
    measured."""
    wall_max_K: float
    """The hottest place on the surface."""
    saturation_K: float
    """The saturation temperature at the inlet pressure."""
    mass_velocity_kg_m2s: float
    """The measured mass velocity, which is zero in a pool."""
    inlet_pressure_Pa: float
    """The measured inlet pressure, or the planned one if the rig has no sensor for it."""
    inlet_temperature_K: float
    """The fluid's temperature at the inlet, or in a pool that of the bath."""
    heat_flux_uncertainty_W_m2: float
    """The uncertainty of `heat_flux_W_m2`. Like the next five, it combines the sensors' part with
    the random part."""
    wall_uncertainty_K: float
    """The uncertainty of `wall_K`."""
    superheat_uncertainty_K: float
    """The uncertainty of `superheat_K`."""
    heat_transfer_coefficient_uncertainty_W_m2K: float
    """The uncertainty of `heat_transfer_coefficient_W_m2K`."""
    inlet_quality_uncertainty: float
    """The uncertainty of `inlet_quality`."""
    outlet_quality_uncertainty: float
    """The uncertainty of `outlet_quality`."""
    channels: dict[str, float]
    """The mean of every channel. In `Run.steps` each is a column."""
    local: dict[str, float]
    """The `wall_K`, `saturation_K`, `quality` and `heat_transfer_coefficient_W_m2K` at each
    thermocouple, if the wall has `positions`. Each key begins with the thermocouple's name, and is
    a column in `Run.steps`."""
    pressure_drop_Pa: float
    """The pressure drop over the test section, if a sensor measures it."""
    r_squared: float
    """The R² of the line that is fitted through a block's or rod's thermocouples."""
    electrical_heat_flux_W_m2: float
    """A block's or rod's power, less any stated loss, over its area. It is a check on the flux."""
    fin_efficiency: float
    """The efficiency of the fins between channels, at the mean heat transfer coefficient."""
    wall_scatter_K: float
    """A thermocouple's standard deviation: the root mean square of them all."""
    wall_random_uncertainty_K: float
    """Half the 95 % interval of the wall's mean."""
    wall_creep_limit_K_s: float
    """The fastest rise that the step does not rule out."""
    oscillation_period_s: float
    """The period of a regular oscillation, if there is one."""
    wall_oscillation_K: float
    """The amplitude of that oscillation in the wall's mean temperature."""
    heat_flux_random_uncertainty_W_m2: float
    """Half the 95 % interval of the flux's mean."""
    flow_oscillation: float
    """The oscillation's amplitude, as a share of the flow."""
    chf_rule: ChfRule
    """The rig file's rule for CHF, or `peak-flux` for a block or rod. Only the step that reached
    the cut-off has it."""
    lowest_mass_velocity_kg_m2s: float
    """How low the flow had come at the cut-off, if only the flow was lowered after the last step
    that the wall survived."""
    peak_s: float
    """The time of the peak, under the rule `peak-flux`. The step's means cover the `window_s`
    before it."""
    chf_position_m: float
    """The position of the thermocouple that reached the cut-off, if the wall has `positions`."""
    borne_W_m2: float
    """The flux at which the wall ran away to the cut-off, in a log whose heat was not stepped."""
    dry_from_s: float
    """When a slow dry-out may have begun, if that was in an earlier step. Only the step that
    reached the cut-off has it."""


def step_number(step: Step, key: str) -> float:
    """Return a step's number under a key that is known only at run time, or NaN if it lacks it."""
    value = step.get(key)
    return value if isinstance(value, int | float) else float("nan")
