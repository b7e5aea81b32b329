"""The span in which each key of a rig file lies on any boiling rig, from micro-wire to boiler tube.

The spans are wide on purpose: they catch a wrong unit, and leave an unusual rig alone.
"""

from collections.abc import Iterator
from contextlib import suppress
from fnmatch import fnmatchcase
from typing import NamedTuple

from rig.config.channels import Channel
from rig.config.questions.stated import Comparison, Stated
from rig.units import show, to_si, without_reference


class Span(NamedTuple):
    """The least and the most that is likely, as a user would write them."""

    kind: str
    low: str
    high: str


def _table(text: str) -> dict[str, Span]:
    """Read lines of `keys | kind | least | most`. A star in a key stands for any name."""
    rows = ([cell.strip() for cell in line.split("|")] for line in text.strip().splitlines())
    return {key: Span(*span) for keys, *span in rows for key in keys.split()}


_OF_ANY_RIG = _table("""
geometry.heated_length | length | 0.02 mm | 20 m
geometry.width geometry.fin_thickness | length | 0.005 mm | 2 m
geometry.height | length | 0.005 mm | 1 m
geometry.diameter | length | 0.01 mm | 0.3 m
geometry.orientation | angle | 0.5 deg | 360 deg
geometry.contact_angle | angle | 0.5 deg | 180 deg
geometry.gravity | acceleration | 0 g | 500 g
limits.pressure | pressure | 5 kPa | 50 MPa
limits.longest_cool_down | time | 10 s | 48 h
limits.power_tolerance | share | 0.5 % | 100 %
limits.power_delay | time | 0.05 s | 5 min
limits.sensor_noise | temperature difference | 0.002 K | 50 K
limits.least_rise | temperature difference | 0.02 K | 300 K
reach.mass_velocity | mass velocity | 1 kg/m2s | 200000 kg/m2s
reach.inlet_pressure | pressure | 0.5 kPa | 40 MPa
instruments.*.poll_rate | rate | 0.01 Hz | 10 kHz
instruments.*.stated_refresh | time | 0.1 ms | 60 s
channels.*.barometer | pressure | 50 kPa | 120 kPa
channels.*.density | density | 50 kg/m3 | 14000 kg/m3
channels.*.resistance | resistance | 0.005 mohm | 1 kohm
channels.*.r0 | resistance | 5 ohm | 10 kohm
channels.*.r25 | resistance | 50 ohm | 2000 kohm
channels.*.beta | temperature difference | 1000 K | 10000 K
offsets.* | temperature difference | 0 K | 20 K
walls.*.depth walls.*.heater_depth | length | 0.005 mm | 0.5 m
walls.*.wall_thickness | length | 0.005 mm | 30 mm
walls.*.conductivity | conductivity | 0.1 W/mK | 2500 W/mK
walls.*.side_loss | conductivity | 0.0005 W/mK | 20 W/mK
walls.*.resistivity | resistivity | 0.01 uohm m | 100 uohm m
walls.*.density | density | 1000 kg/m3 | 23000 kg/m3
walls.*.specific_heat | specific heat | 100 J/kgK | 2500 J/kgK
walls.*.temperature_coefficient | temperature coefficient | 0.000005 /K | 0.02 /K
walls.*.max_power | power | 1 mW | 20 MW
preheater.max_power | power | 0.1 W | 20 MW
walls.*.resistance preheater.resistance | resistance | 0.05 mohm | 100 kohm
camera.step_window camera.chf_window | time | 0.01 s | 5 min
camera.pulse | time | 0.5 ms | 2 s
loops.flow.integral_time | time | 0.05 s | 10 min
loops.pressure.integral_time | time | 0.1 s | 1 h
loops.temperature.integral_time | time | 0.5 s | 3 h
loops.*.derivative_time | time | 0.01 s | 15 min
loops.pressure.band | pressure | 0.1 kPa | 8 MPa
loops.temperature.band | temperature difference | 0.1 K | 1000 K
loops.temperature.simmer | share | 0.5 % | 100 %
steady.window | time | 0.5 s | 1 h
steady.*_dwell | time | 0.5 s | 24 h
steady.longest_conditioning | time | 30 s | 72 h
steady.wall_drift steady.inlet_drift | temperature drift | 0.003 K/min | 45 K/min
steady.wall_scatter steady.inlet_* | temperature difference | 0.002 K | 30 K
steady.pressure_drift | pressure drift | 0.01 kPa/min | 1000 kPa/min
steady.pressure_* | pressure | 5 Pa | 1 MPa
steady.flow_* | share | 0.02 % | 100 %
ramp.coarse_up_to | share | 5 % | 100 %
ramp.expected_chf simulator.facing_up_chf | heat flux | 0.05 W/cm2 | 10000 W/cm2
simulator.wall_fluctuation simulator.fluctuation | temperature difference | 0.002 K | 30 K
simulator.fluctuation_time simulator.oscillation_period | time | 0.02 s | 10 min
simulator.flow_oscillation simulator.flow_scatter | share | 0.02 % | 50 %
simulator.pressure_drop | pressure | 10 Pa | 5 MPa
simulator.pressure_span | pressure | 0.5 kPa | 40 MPa
simulator.*_heat_capacity | heat capacity | 5 J/K | 1000 kJ/K
simulator.*_conductance | conductance | 0.1 W/K | 50000 W/K
simulator.melting_point | temperature | 50 C | 4000 C
""")
_IN_A_POOL = _table("geometry.heated_length | length | 0.02 mm | 2 m")
_OF_A_WIRE = _table("""
geometry.diameter | length | 0.002 mm | 100 mm
geometry.width | length | 0.001 mm | 200 mm
geometry.height | length | 0.00001 mm | 10 mm
""")
_IN_A_CRYOGEN = _table("""
walls.*.conductivity | conductivity | 0.01 W/mK | 30000 W/mK
walls.*.resistivity | resistivity | 0.00001 uohm m | 100 uohm m
walls.*.specific_heat | specific heat | 0.01 J/kgK | 2500 J/kgK
steady.wall_drift steady.inlet_drift | temperature drift | 0.0001 K/min | 45 K/min
steady.wall_scatter steady.inlet_* | temperature difference | 0.0001 K | 30 K
simulator.*_heat_capacity | heat capacity | 0.01 J/K | 1000 kJ/K
""")

_COLDEST_LIMIT_K = 278.15
"""A fluid that boils above the room's temperature has no limit under 5 °C."""
_WARM_FLUID_BOILS_ABOVE_K = 283.15
_COLDEST_SHARE_OF_BOILING = 0.25
"""The coldest likely temperature over the boiling point, both in kelvins. Superfluid helium, the
coldest case, is at 0.3."""
_CHILLED_SHARE_OF_BOILING = 0.55
"""The same ratio for liquids that are not cryogens. They freeze near it, or are too thick to
pump."""
_TEMPERATURES = {  # for each key: whether it is a limit, and the hottest that is likely
    **dict.fromkeys(("limits.cutoff", "limits.trip"), (True, "3500 C")),
    **dict.fromkeys(("limits.preheater_*", "limits.cool"), (True, "1000 C")),
    "reach.inlet_temperature": (False, "1000 C"),
    "loops.pressure.sets_subcooling_at": (False, "1000 C"),
    "walls.*.room_temperature": (False, "200 C"),
    "walls.*.heat_loss": (False, "1500 C"),
    "simulator.coolant_temperature": (False, "500 C"),
}

# Of a transducer or an analog output: the largest signal, by its kind.
_FULL_SIGNALS = {
    "voltage": Span("voltage", "12 mV", "60 V"),
    "current": Span("current", "0.5 mA", "200 mA"),
    "rate": Span("rate", "10 Hz", "1000 kHz"),
}
_THERMOPILE = Span("voltage", "0.001 mV", "60 V")
_DIRECT_SIGNALS = {  # where the instrument takes the heater's own volts or amps
    "voltage": Span("voltage", "12 mV", "1000 V"),
    "current": Span("current", "0.5 mA", "100 A"),
}
# The largest value of a channel's range, by what it measures.
_FULL_SCALES = {
    "pressure": Span("pressure", "1 kPa", "100 MPa"),
    "pressure difference": Span("pressure difference", "50 Pa", "25 MPa"),
    "temperature": Span("temperature", "1 K", "3500 C"),
}
_UNCERTAINTIES = {
    "temperature": Span("temperature difference", "0.003 K", "20 K"),
    "pressure": Span("pressure difference", "0.1 Pa", "500 kPa"),
}
_CRYOGENIC_UNCERTAINTY = Span("temperature difference", "0.0001 K", "20 K")
_SHARE_OF_READING = Span("share", "0.002 %", "30 %")


def spans(stated: Stated) -> Iterator[Comparison]:
    """Yield a comparison for each value that has a span."""
    shape = stated.rig.geometry
    by_pattern = [
        *(_IN_A_CRYOGEN.items() if stated.is_cryogenic else ()),
        *(_OF_A_WIRE.items() if shape.is_wire else ()),
        *(_IN_A_POOL.items() if shape.is_pool else ()),
        *_OF_ANY_RIG.items(),
        *_temperature_spans(stated),
    ]
    for key, entries in stated.written.items():
        if span := next((each for name, each in by_pattern if fnmatchcase(key, name)), None):
            yield from _held_to(span, key, entries)
    for name, channel in stated.rig.channels.items():
        yield from _of_a_channel(stated, f"channels.{name}", channel)
    for name, output in stated.rig.outputs.items():
        if stated.has(key := f"outputs.{name}.signal"):
            yield from _largest_held_to(_FULL_SIGNALS[output.raw_kind], key, stated)
    for name, shared in stated.rig.shared_errors.items():
        channel = stated.rig.inputs[stated.rig.members(*shared.channels)[0]]
        yield from _of_an_uncertainty(stated, f"shared_errors.{name}.uncertainty", channel)


def _temperature_spans(stated: Stated) -> Iterator[tuple[str, Span]]:
    boiling = stated.boiling.temperature
    share = _COLDEST_SHARE_OF_BOILING if stated.is_cryogenic else _CHILLED_SHARE_OF_BOILING
    for key, (is_limit, hottest) in _TEMPERATURES.items():
        is_warm = is_limit and boiling > _WARM_FLUID_BOILS_ABOVE_K
        coldest = show(_COLDEST_LIMIT_K if is_warm else share * boiling, "temperature")
        yield key, Span("temperature", coldest, hottest)


def _of_a_channel(stated: Stated, key: str, channel: Channel) -> Iterator[Comparison]:
    if channel.signal:
        span = _FULL_SIGNALS[channel.raw_kind]
        if channel.kind == channel.raw_kind:
            span = _DIRECT_SIGNALS.get(channel.kind, span)
        elif channel.raw_kind == "voltage" and channel.kind.startswith(("heat", "temperature")):
            span = _THERMOPILE
        yield from _largest_held_to(span, f"{key}.signal", stated)
        if channel.raw_kind == "current" and len(channel.signal) == 2:  # 4 mA as well as 20
            yield from _held_to(span, f"{key}.signal", list(channel.signal))
    if channel.range and channel.kind in _FULL_SCALES:
        yield from _largest_held_to(_FULL_SCALES[channel.kind], f"{key}.range", stated)
    if channel.kind == "temperature" and channel.offset:
        yield from _held_to(_OF_ANY_RIG["offsets.*"], f"{key}.offset", [channel.offset])
    yield from _of_an_uncertainty(stated, f"{key}.uncertainty", channel)


def _of_an_uncertainty(stated: Stated, key: str, channel: Channel) -> Iterator[Comparison]:
    for entry in stated.written.get(key, ()):
        span = _UNCERTAINTIES.get(channel.kind.removesuffix(" difference"))
        if str(entry).rstrip().endswith("%"):
            span = _SHARE_OF_READING
        elif stated.is_cryogenic and channel.kind.startswith("temperature"):
            span = _CRYOGENIC_UNCERTAINTY
        yield from _held_to(span, key, [entry]) if span else ()


def _largest_held_to(span: Span, key: str, stated: Stated) -> Iterator[Comparison]:
    entries = _held_to(span, key, stated.written[key])
    yield from sorted(entries, key=lambda each: each.value)[-1:]


def _held_to(span: Span, key: str, entries: list[object]) -> Iterator[Comparison]:
    """Yield a comparison of each entry with its span.

    Zero has no unit to get wrong, so is skipped.
    """
    likely = to_si(span.low, span.kind), to_si(span.high, span.kind)
    for entry in entries:
        with suppress(ValueError):  # a channel's name, or the other half of a pair
            if size := abs(to_si(without_reference(str(entry)), span.kind)):
                finding = f"{entry} is unlikely, as rigs like this have {span.low} to {span.high}"
                yield Comparison((key,), size, likely, finding)
