"""A lab's first rig file and plan, copied from a rig that works."""

import re
from pathlib import Path

import tomli_w

from rig.config.documents import parse_toml, read_text
from rig.config.loading import RigFile, load_rig, make_setup, shipped
from rig.config.matrix import load_matrix
from rig.config.plan import Ramp
from rig.errors import InputError
from rig.units import show

_RIG, _PLAN = "rig.toml", "plan.toml"
_FINE_STEP = re.compile(r"(?m)^fine_step *=.*\n")
_SHARE_STEP = 'fine_step = "2 %"  # of the last step\'s power, which suits a heater of any size\n'
_STEPS = """\
# Your rig. Every key is explained in docs/reference/rig-file.md. To make it yours:
#   1. Set the fluid, [geometry] and [limits]. The limits protect your heater: check each one.
#   2. Give each of [instruments] a driver and an address. The end of this file lists the drivers.
#   3. Under [channels] and [outputs], say what is wired to which port.
#   4. Give each heater its true resistance, max_power and heat_capacity.
#   5. Run `rig doctor rig.toml` until it finds no problem.
# Quantities carry their units, in quotes: "22 psia", "60 C", "2.5 mm". A gauge needs a barometer.

"""
_DRIVERS = """
# Drivers, with their addresses and ports. Other keys: docs/reference/instruments.md.
#   ni-daqmx        "local"                          cDAQ1Mod1/ai0:6, cDAQ1Mod7/port0/line0
#   mcc             a board number or serial number  ch0:7, dio0, ao0
#   labjack-t7      "<host>"                         AIN0:3, FIO0, DAC0
#   keysight-34970  "TCPIP::<host>::5025::SOCKET"    101:107
#   keysight-n5700  "TCPIP::<host>::5025::SOCKET"    output 1; 1/voltage, 1/current
#   keysight-n6700  "TCPIP::<host>::5025::SOCKET"    outputs 1 to 4; 2/voltage, 2/current
#   rigol-dp800     "TCPIP::<host>::5555::SOCKET"    outputs 1 to 3; 2/voltage, 2/current
#   magna-power     "TCPIP::<host>::50505::SOCKET"   output 1; 1/voltage, 1/current
#   bk-1685b        a serial port                    the same
#   scpi-supply     any VISA address                 as above; give its `commands`
#   tdk-genesys     "COM3" or "/dev/ttyUSB0"         the bus address: 6; 6/voltage, 6/current
#   micro-motion    a serial port                    mass_flow, density, temperature
#   promass         a serial port                    the same; give its `units`
#   bronkhorst      a serial port                    the same; output setpoint
#   modbus          a serial port                    the names under its `registers`
#   modbus-tcp      "<host>:502"                     the same
#   omega-px409     a serial port                    pressure
#   alicat          a serial port                    pressure; output setpoint; give its `unit`
#   julabo          a serial port                    temperature; output setpoint
#   yokogawa-wt310  any VISA address                 1/voltage, 1/current, 1/power
#   text            a serial port or VISA address    the names in its `queries` and `outputs`
#   binary          the same                         the same
#   A serial port may be given as "usb:<serial number>", which follows its adapter.
"""


# As any release wrote them, in a rig file that was itself made by `rig init`.
_OUR_COMMENTS = re.compile(
    r"\A# Your rig\. Every key.*\n(#   \d.*\n)+# Quantities carry.*\n"
    r"|\n# Drivers, with their addresses.*\n(#   .*\n)+\Z"
)


def _shipped_plan(rig_file: RigFile) -> str | None:
    """Return the text of the shipped plan that is named after the rig, if the rig can run it."""
    if (path := shipped("plans").get(rig_file.rig.name)) is None:
        return None
    try:
        load_matrix(path, rig_file.source).setups()
    except InputError:
        return None
    text, found = re.subn(r"(?m)^rig *=.*$", f'rig = "{_RIG}"', read_text(path), count=1)
    return text if found else f'rig = "{_RIG}"\n{text}'


def _middling_plan(rig_file: RigFile) -> str:
    rig = rig_file.rig

    def middle(key: str, kind: str, otherwise: str) -> str:
        span = getattr(rig.reach, key)
        return f'{key} = "{show(sum(span) / 2, kind, 3) if span else otherwise}"'

    lines = ["# One boiling curve. Any key can be changed with --set.", f'rig = "{_RIG}"', ""]
    if not rig.geometry.is_pool:
        lines.append(middle("mass_velocity", "mass velocity", "800 kg/m2s"))
    lines.append(middle("inlet_pressure", "pressure", "120 kPa"))
    if rig.reach.inlet_temperature:
        lines.append(middle("inlet_temperature", "temperature", ""))
    else:
        lines.append('inlet_subcooling = "10 K"')
    return "\n".join([*lines, "heated_walls = 1", ""])


def _plan_for(rig_file: RigFile) -> str:
    if text := _shipped_plan(rig_file):
        return text
    text = _middling_plan(rig_file)
    try:
        make_setup(rig_file, parse_toml(text, _PLAN), _PLAN)
    except InputError:
        return f"# These conditions are a guess that `rig check` refuses: put in your own.\n{text}"
    return text


def _with_steps_for_any_power(rig_file: RigFile, plan: str) -> str:
    """Return the plan with fine steps that are a share of the power.

    A lab's own step is kept, and so is one that is no approach to CHF by power: a share already, a
    temperature, a list of levels, or an even ladder with no coarse steps.
    """
    is_shipped = Path(rig_file.source) in shipped("rigs").values()
    if "fine_step" in rig_file.rig.ramp and not is_shipped:
        return _FINE_STEP.sub("", plan)
    own = parse_toml(plan, _PLAN).get("ramp", {})
    ramp = Ramp.model_validate({**rig_file.rig.ramp, **own})
    if ramp.steps or not ramp.coarse_steps or ramp.fine_step.kind in ("share", "temperature"):
        return plan
    if "fine_step" in own:
        return _FINE_STEP.sub(_SHARE_STEP, plan)
    return plan if own else f"{plan}\n[ramp]  # these keys replace the rig file's\n{_SHARE_STEP}"


def write_starter(folder: Path, source: str) -> tuple[Path, Path]:
    rig_file = load_rig(source)
    body = _OUR_COMMENTS.sub("", rig_file.text).rstrip("\n")
    if rig_file.notify:
        body = tomli_w.dumps({"notify": rig_file.notify}) + body
    plan = _with_steps_for_any_power(rig_file, _plan_for(rig_file))
    texts = {folder / _RIG: f"{_STEPS}{body}\n{_DRIVERS}", folder / _PLAN: plan}
    try:
        for path in texts:
            if path.exists() or path.is_symlink():
                raise InputError(f"{path}: it would be overwritten; choose another folder")
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in texts.items():
            with path.open("x", encoding="utf-8") as file:
                file.write(text)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; choose another folder") from None
    return folder / _RIG, folder / _PLAN
