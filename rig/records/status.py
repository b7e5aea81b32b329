"""A run at one moment, as the console's API gives it."""

from typing import TypedDict

from rig.records.event import Event
from rig.records.result import Outcome, Result


class RigOutline(TypedDict):
    """What the console needs to know in order to draw a rig."""

    name: str
    kind: str
    fluid: str
    heated_walls: list[str]
    cutoff_K: float
    trip_K: float
    has_pump: bool
    sensors: list[str]  # the parts that a channel plays
    channels: dict[str, str]  # by those parts


class Cause(TypedDict):
    """A cause for a trip, with what was done about it and what to do next."""

    cause: str
    message: str
    done: str  # what the program did about it
    remedy: str


class MovableOutput(TypedDict):
    """An output that an operator may move in a watch, with its range and present value."""

    role: str  # "pump", "pressure", "vent", "chiller", or none
    kind: str  # "analog", "digital" or "setpoint"
    unit: str  # SI; none for a share
    low: float
    high: float
    value: float | None  # None until it has been set, if an earlier program may have left it on


class SetPoint(TypedDict):
    """A set-point's present value and the range that it may be set in, in SI units."""

    value: float
    low: float
    high: float


class InstrumentHealth(TypedDict):
    """An instrument's identity, and its problem while its link is down."""

    identity: str
    problem: str | None


class CaseProgress(TypedDict):
    """One case of a matrix: whether it is running, and its result once it has one."""

    number: int
    title: str
    running: bool
    result: Result | None


class Following(TypedDict):
    """The state of a log that `rig follow` is reading."""

    log: str
    silent_s: float  # since it last grew
    steady: bool | None  # the level in hand, now


class Status(TypedDict, total=False):
    """What is unknown is null or absent. A file's status has only what the file holds."""

    id: str
    """The name by which the API's routes know the run."""
    state: str
    """`starting`, `preflight`, `condition`, `step`, `settle`, `record`, `chf`, `paused`, `tripped`,
    `cool_down` or `done`; `batch` while cases are simulated side by side; `log` for an import;
    `watch` while a rig is only watched; `follow` while another program's log is."""
    simulated: bool
    """Whether its values come from a simulator."""
    speed: float | None
    """The speed, as a multiple of real time."""
    stale: bool
    """Whether the run has stopped answering, so that the other values are old."""
    ended: bool
    """Whether the run's process has finished or gone."""
    error: str | None
    """Why the process failed."""
    name: str
    """The name of the plan."""
    procedure: str
    """The name of the plan's procedure."""
    conditions: str
    """The planned operating point, in words."""
    rig: RigOutline | None
    """`name`, `kind`, `fluid`, `heated_walls`, `cutoff_K`, `trip_K`, `has_pump`, `sensors`, and
    the `channels` that they are."""
    file: str
    """The path of the run file."""
    case: int
    """The number of the case in hand."""
    cases: int
    """The number of cases in the matrix."""
    cases_ended: int
    """The number of cases that have a result."""
    time_s: float
    """The time since the case began."""
    step: int
    """The number of the step in hand."""
    expected_steps: int | None
    """The number of steps that the run will have, if CHF comes where it is expected."""
    wait_left_s: list[float] | None
    """The least and the most that is left of the present wait."""
    time_to_chf_s: float | None
    """The time left until CHF, if the coming steps last as long as the last few did."""
    waiting_for: str | None
    """Why the run does not move on."""
    prompt: str | None
    """What the operator must do by hand."""
    by_hand: list[str]
    """What the operator should set now. The run watches the readings, and needs no answer."""
    alarm: str | None
    """A heater that the program cannot cut must be turned off at once. Of a followed log: a limit,
    a dry-out, or that the log has stopped."""
    following: Following
    """The state of `rig follow`, which controls nothing: the `log`, for how long it has been
    `silent_s`, and whether it is `steady` now."""
    trips: list[Cause]
    """The trips that are latched. Each has a `cause`, a `message`, what was `done`, and a
    `remedy`."""
    causes: list[Cause]
    """The causes for a trip that hold now."""
    outcome: Outcome | None
    """How the case ended. It is known before the rig has cooled down."""
    hottest_wall_K: float
    """The highest wall temperature among the readings that are believed."""
    heat_flux_W_m2: float | None
    """The mean heat flux of the heated walls."""
    mass_velocity_kg_m2s: float
    """The measured mass velocity."""
    saturation_K: float
    """The saturation temperature at the measured inlet pressure."""
    power_W: dict[str, float]
    """The power of each heater."""
    walls_K: dict[str, list[float]]
    """Each wall's thermocouples, in flow order."""
    sensors: dict[str, float]
    """The reading of each sensor, by the part that it plays, such as `flow`."""
    channels: dict[str, float]
    """Every channel, by name."""
    model: str | None
    """The name of the model that is compared live."""
    predicted_W_m2: float | None
    """That model's CHF at the measured inlet state."""
    predicted_uncertainty_W_m2: float
    """The sensors' part of that, not the model's error."""
    calibrated_W_m2: float | None
    """The calibrated estimate of CHF."""
    calibrated_low_W_m2: float | None
    """The lower end of that estimate's 90 % interval."""
    calibrated_high_W_m2: float | None
    """The upper end of that interval."""
    set_points: dict[str, SetPoint]
    """The `value`, `low` and `high` of each set-point that may be changed now: `wall_power`,
    `mass_velocity`, `inlet_pressure` and `inlet_temperature`."""
    outputs: dict[str, MovableOutput]
    """The `role`, `kind`, `unit`, `low`, `high` and `value` of each output that a watch can
    move."""
    record: dict[str, str]
    """The lab's record: the operator, surface, fluid batch and labels."""
    instruments: dict[str, InstrumentHealth]
    """The `identity` of each instrument, and its `problem` while its link is down."""
    failed_sensors: dict[str, str]
    """What is wrong with each sensor that has failed."""
    events: list[Event]
    """The last 50 events."""
    notices: list[str]
    """The last five notices of the matrix."""
    result: Result | None
    """The result, once the case has an outcome."""
    started: str | None
    """The date and time at which a recorded run began."""
    start_s: float
    """The time of a recorded run's first sample."""
    end_s: float
    """The time of a recorded run's last sample."""
    cutoff_K: float | None
    """The cut-off temperature in an imported log's map."""
    units: dict[str, str]
    """The unit of each channel."""
    measures: dict[str, str]
    """What each channel of a rig measures, such as `temperature difference`."""
    rig_file: str
    """Where the rig file is."""
