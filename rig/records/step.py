"""One point of a boiling curve."""

from typing import Literal, TypedDict

StepEnding = Literal["steady", "unsettled", "cutoff", "timed", "unknown"]
ChfRule = Literal["midpoint", "last-steady", "peak-flux"]


class Step(TypedDict, total=False):
    """What `lab.step` returns, and a row of `Run.steps`. Values are means over the step's window,
    and NaN if unknown. A step of an imported log, or of an earlier release, has only some keys."""

    step: int
    """Its number, from 1."""
    operating_point: int
    """Rises with every change of conditions. A bracket never spans two."""
    ending: StepEnding
    """`timed` is a stretch of a timed program. `unknown` is for a what-if replay whose recording
    moved on too soon."""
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
    """Asked of each heated wall."""
    power_W: float
    """Measured: the mean of the heated walls."""
    heat_loss_W: float
    """Of each wall, by its calibration."""
    heat_flux_W_m2: float
    """Into the fluid, so net of the loss."""
    wall_K: float
    """The wetted surface: the mean over the thermocouples."""
    superheat_K: float
    """`wall_K` less saturation at the inlet pressure."""
    heat_transfer_coefficient_W_m2K: float
    """The mean of the local flux over (wall less bulk fluid)."""
    inlet_quality: float
    """Equilibrium quality; negative when subcooled."""
    outlet_quality: float
    """By the energy balance, at the outlet pressure if that is measured."""
    wall_max_K: float
    """The hottest place on the surface."""
    saturation_K: float
    """At the inlet pressure."""
    mass_velocity_kg_m2s: float
    """Measured; zero in a pool."""
    inlet_pressure_Pa: float
    """Measured; as planned on a rig with no sensor for it."""
    inlet_temperature_K: float
    """In a pool, the bath's."""
    heat_flux_uncertainty_W_m2: float
    """The sensors' part joined with the random part, as in the next five."""
    wall_uncertainty_K: float
    """Of `wall_K`."""
    superheat_uncertainty_K: float
    """Of `superheat_K`."""
    heat_transfer_coefficient_uncertainty_W_m2K: float
    """Of `heat_transfer_coefficient_W_m2K`."""
    inlet_quality_uncertainty: float
    """Of `inlet_quality`."""
    outlet_quality_uncertainty: float
    """Of `outlet_quality`."""
    channels: dict[str, float]
    """The mean of every channel. In `Run.steps` each is a column."""
    local: dict[str, float]
    """If the wall has `positions`: `wall_K`, `saturation_K`, `quality` and
    `heat_transfer_coefficient_W_m2K` at each thermocouple, after its name. In `Run.steps` each is a
    column."""
    pressure_drop_Pa: float
    """If a sensor measures it."""
    r_squared: float
    """Of the line through a block's or rod's thermocouples."""
    electrical_heat_flux_W_m2: float
    """Of a block or rod, as a check: its power, less any stated loss, over its area."""
    fin_efficiency: float
    """Of finned channels, at the mean heat transfer coefficient."""
    wall_scatter_K: float
    """A thermocouple's standard deviation: the root mean square of them all."""
    wall_random_uncertainty_K: float
    """Half the 95 % interval of the wall's mean."""
    wall_creep_limit_K_s: float
    """The fastest rise that the step does not rule out."""
    oscillation_period_s: float
    """Of a regular oscillation, if there is one."""
    wall_oscillation_K: float
    """Its amplitude in the wall's mean."""
    heat_flux_random_uncertainty_W_m2: float
    """Half the 95 % interval of the flux's mean."""
    flow_oscillation: float
    """The oscillation's amplitude, as a share of the flow."""
    chf_rule: ChfRule
    """At the cut-off only: the rig file's, or `peak-flux` for a block or rod."""
    lowest_mass_velocity_kg_m2s: float
    """At the cut-off only, if the flow alone was lowered after the last step that the wall
    survived: how low it had come."""
    peak_s: float
    """With `peak-flux`: when that was. The step's means are of the `window_s` before it."""
    chf_position_m: float
    """At the cut-off only: of the thermocouple that reached it, if the wall has `positions`."""
    borne_W_m2: float
    """At the cut-off only, in a log whose heat was not stepped: the flux as the wall took off."""
    dry_from_s: float
    """At the cut-off only: when a slow dry-out may have begun, if that was in an earlier step."""


def step_number(step: Step, key: str) -> float:
    """By a key that is known only at run time. NaN if the step lacks it."""
    value = step.get(key)
    return value if isinstance(value, int | float) else float("nan")
