"""A rig file's values, held against one another.

Each comparison works out a number that a colleague would check, such as the heater's full flux,
and names the keys that went into it. Each span below is the least and the most that is likely.
"""

import math
from collections.abc import Iterator

from rig.config.channels import Channel
from rig.config.heaters import METAL_J_M3K, Heater, Wall
from rig.config.plan import Ramp
from rig.config.questions.stated import Comparison, Stated
from rig.config.rig_file import PREHEATER
from rig.physics.conditions import STANDARD_GRAVITY
from rig.physics.fluids import ATMOSPHERE
from rig.units import show

WIDTH_OVER_HEIGHT = 1 / 200, 450.0
"""A channel's likely width over height, from a deep slot between fins to a wide micro-gap."""
POOL_WIDTH_OVER_LENGTH = 1 / 500, 500.0
"""A thin strip, either way round."""
LENGTH_OVER_DIAMETER = 0.02, 4000.0
"""The likely length over diameter, from a spot in a wide duct to a long capillary."""
WIRE_LENGTH_OVER_DIAMETER = 1.0, 30_000.0
FIN_OVER_WIDTH = 0.01, 100.0
THICKNESS_OVER_BORE = 0.002, 20.0
MOST_TOTAL_WIDTH_M = 5.0
"""The most total width that is likely for channels that lie side by side."""
AREA_OVER_GEOMETRY = 0.15, 8.0
"""Wide enough for a disc, or a finned face, and too narrow for a slip of ten times."""
LEAST_SHARE_OF_A_DUCT = 0.02
"""A heater may be much narrower than the duct that it lies in."""
POOL_FLUX_OVER_ZUBER = 0.03, 200.0
"""A heater's full flux, over the CHF of the fluid in a pool at 1 atm."""
FLOW_FLUX_OVER_ZUBER = 0.02, 600.0
"""A flow's likely flux over Zuber's, from a refrigerant's evaporator to fast subcooled water, whose
record is 250."""
METAL_THICKNESS_M = 3e-7, 20.0
"""The likely thickness of a wall with its heat capacity and area: from a film, to a large block
with a small tip."""
LEAST_METAL_OVER_DEPTH = 0.05
"""A wall is at least as thick as its thermocouples are deep, but its capacity is stated low."""
SLOWEST_HEATING_K_S = 0.03
"""The slowest that a dry wall is likely to heat at full power. Each step would take hours."""
DEEPEST_OVER_NEXT = 6.0
"""The most that the deepest of three or more thermocouples is likely to be over the next. They are
usually at one depth, or in an even stack."""
NEXT_OVER_SHALLOWEST = 22.0
"""One thermocouple may be just under the surface, with the rest of a stack well below it."""
MOST_DROP_K = 3000.0
"""The greatest drop from a thermocouple to the surface at full power. Any heater would have
melted."""
LEAST_METAL_CONDUCTIVITY_W_MK = 1.0
"""The least likely conductivity of a wall that carries the current, or whose gradient or fins are
used."""
LEAST_POSITION_SHARE = 1e-3
"""The least likely position, as a share of the heated length. No thermocouple can be placed as
finely as this."""
STATED_OVER_WORKED_OUT = 0.12, 8.0
"""Where a resistance or a heat capacity is given, and also follows from the metal and the sizes."""
LOSS_OVER_RATING = 1e-4, 2.0
"""A wall's heat loss when hot, over its heater's full power."""
TYPICAL_RISE_K = 30.0
"""A boiling wall's usual rise over its surroundings, to turn a conductance into a loss."""
FULL_VOLTS = 0.005, 1500.0
"""The likely volts across a heater at full power: from a short, thick strip to the highest
laboratory supplies."""
MOST_AMPS = 60_000.0
LEAST_CARTRIDGE_OHMS = 0.3
"""The least likely resistance of the heaters in a block or rod, even with many in parallel."""
RANGE_OVER_NEED = 0.3, 300.0
"""A meter's or a supply's range, over what its heater takes at full power."""
SHUNT_VOLTS = 0.005, 60.0
"""The likely volts across a shunt at the top of its range."""
MOST_DIVIDER_RATIO = 2500.0
PREHEATER_OVER_WALL = 0.02, 2000.0
"""The preheater's likely power over a wall's. A large bath may have a very small test heater, so a
pool has no upper bound."""
FULL_MASS_VELOCITY_KG_M2S = 5.0, 500_000.0
"""The likely mass velocity at the top of a flow meter's range, a pump's or a loop's band."""
LEAST_MASS_VELOCITY_KG_M2S = 0.2, 20_000.0
LIMIT_OVER_RANGE = 0.002, 2.0
"""The limit of pressure, over the most that its sensor can read."""
MOST_VACUUM_PA = 1.5 * ATMOSPHERE
"""The lowest of a gauge's range. A little more than a vacuum is often printed on it."""
UNCERTAINTY_OVER_RANGE = 1e-5, 0.2
DRY_POWER_OVER_RATING = 2e-4, 1.0
STEP_OVER_FULL = 2e-4, 0.5
"""A fine step, over the heater's full power, flux, volts or amps."""
STEP_SHARE = 0.001, 1.0
STEP_OF_TEMPERATURE_K = 0.02, 100.0
MOST_COARSE_STEPS = 200
FASTEST_THERMOCOUPLE_HZ = 1500.0
"""The fastest likely rate of an instrument that converts a thermocouple's volts itself."""


def comparisons(stated: Stated) -> Iterator[Comparison]:
    """Yield every comparison that this kind of rig allows, the most telling first."""
    yield from _of_the_geometry(stated)
    for name, wall in stated.rig.walls.items():
        for compare in (_of_the_area, _of_the_depths, _of_the_rating, _of_the_metal):
            yield from compare(stated, f"walls.{name}", wall)
    for name, heater in stated.rig.heaters.items():
        yield from _of_the_circuit(stated, name if name == PREHEATER else f"walls.{name}", heater)
    for name, channel in stated.rig.channels.items():
        yield from _of_a_channel(f"channels.{name}", channel)
    yield from _of_the_flow(stated)
    yield from _of_the_limits(stated)
    yield from _of_the_ramp(stated)


def _shown(value: float, kind: str) -> str:
    return f"{value * 1e6:.4g} mm²" if kind == "area" else show(value, kind, 3)


def _sizes(*names: str) -> tuple[str, ...]:
    return tuple(f"geometry.{name}" for name in names)


_SECTION = _sizes("diameter", "width", "height", "channels")
_SURFACE = _sizes("heated_length", "diameter", "width", "fin_thickness", "channels")


def _area_keys(key: str, wall: Wall) -> tuple[str, ...]:
    return (f"{key}.area",) if wall.area else _SURFACE


def _full_scale(channel: Channel) -> float:
    """Return the largest value that a scaled channel can read, or NaN for any other."""
    if channel.is_scaled and channel.transfer:
        return max(map(abs, channel.transfer.outputs))
    return math.nan


def _of_the_geometry(stated: Stated) -> Iterator[Comparison]:
    shape = stated.rig.geometry
    length, width, height = shape.heated_length, shape.width or math.nan, shape.height or math.nan
    long, wide = (_shown(each, "length") for each in (length, width))
    if shape.kind == "pool":
        keys, finding = _sizes("width", "heated_length"), f"the heater is {wide} by {long}"
        yield Comparison(keys, width / length, POOL_WIDTH_OVER_LENGTH, finding)
        return
    if shape.kind == "channel":
        finding = f"the channel is {wide} wide and {_shown(height, 'length')} high"
        yield Comparison(_sizes("width", "height"), width / height, WIDTH_OVER_HEIGHT, finding)
    across = shape.diameter or 2 * width * height / (width + height)
    if shape.kind != "ribbon":
        likely = WIRE_LENGTH_OVER_DIAMETER if shape.is_wire else LENGTH_OVER_DIAMETER
        finding = f"a heated length of {long} is {length / across:.3g} diameters"
        keys = _sizes("heated_length", "diameter", "width", "height")
        yield Comparison(keys, length / across, likely, finding)
    if fin := shape.fin_thickness:
        finding = f"fins of {_shown(fin, 'length')} stand between channels of {wide}"
        yield Comparison(_sizes("fin_thickness", "width"), fin / width, FIN_OVER_WIDTH, finding)
    total = shape.channels * (shape.diameter or width)
    finding = f"{shape.channels} channels are {total:.3g} m wide together"
    keys = _sizes("channels", "width", "diameter")
    yield Comparison(keys, total, (0, MOST_TOTAL_WIDTH_M), finding)


def _of_the_area(stated: Stated, key: str, wall: Wall) -> Iterator[Comparison]:
    shape, (least, most) = stated.rig.geometry, AREA_OVER_GEOMETRY
    if not wall.area:
        return
    if shape.kind == "channel" and shape.width and shape.height:  # its sides may be heated too
        least, most = LEAST_SHARE_OF_A_DUCT, max(most, 3 * (1 + shape.height / shape.width))
    given, expected = _shown(wall.area, "area"), _shown(shape.heated_area, "area")
    finding = f"the wall's area is {given}, but the geometry gives {expected}"
    ratio = wall.area / shape.heated_area
    yield Comparison((f"{key}.area", *_SURFACE), ratio, (least, most), finding)


def _of_the_depths(stated: Stated, key: str, wall: Wall) -> Iterator[Comparison]:
    length, keys = stated.rig.geometry.heated_length, (f"{key}.depth",)
    if len(depths := sorted(wall.depth)) > 1:
        for odd, near, most in (
            (depths[-1], depths[-2], DEEPEST_OVER_NEXT if depths[2:] else NEXT_OVER_SHALLOWEST),
            (depths[0], depths[1], NEXT_OVER_SHALLOWEST),
        ):
            one, other = _shown(odd, "length"), _shown(near, "length")
            finding = f"one thermocouple is {one} deep, but the nearest to it is {other} deep"
            yield Comparison(keys, odd / near, (1 / most, most), finding)
    if first := next(filter(None, wall.positions), None):
        finding = f"a thermocouple is {_shown(first, 'length')} along {_shown(length, 'length')}"
        keys_along = f"{key}.positions", "geometry.heated_length"
        yield Comparison(keys_along, first / length, (LEAST_POSITION_SHARE, math.inf), finding)


def _of_the_rating(stated: Stated, key: str, wall: Wall) -> Iterator[Comparison]:
    rig, fluid = stated.rig, stated.boiling
    area, areas = rig.heated_area(wall), _area_keys(key, wall)
    power, capacity, depth = (f"{key}.{each}" for each in ("max_power", "heat_capacity", "depth"))
    flux, deepest = wall.max_power / area, max(wall.depth, default=0.0)
    buoyancy = fluid.sigma * STANDARD_GRAVITY * abs(fluid.rho_f - fluid.rho_g)
    zuber = math.pi / 24 * fluid.h_fg * math.sqrt(fluid.rho_g) * abs(buoyancy) ** 0.25
    finding = (
        f"{wall.max_power:g} W on {_shown(area, 'area')} is {_shown(flux, 'heat flux')}, and this "
        f"fluid's CHF in a pool is about {show(zuber, 'heat flux', 2)}"
    )
    likely = POOL_FLUX_OVER_ZUBER if rig.geometry.is_pool else FLOW_FLUX_OVER_ZUBER
    yield Comparison((power, *areas), flux / (zuber or math.nan), likely, finding)

    drop = flux * (deepest or wall.wall_thickness or 0.0) / wall.conductivity
    finding = f"at full power a thermocouple would be {drop:.0f} K hotter than the surface"
    keys = f"{key}.conductivity", depth, f"{key}.wall_thickness", power, *areas
    yield Comparison(keys, drop, (0, MOST_DROP_K), finding)

    if stated.has(capacity):
        metal, (least, most) = wall.heat_capacity / area / METAL_J_M3K, METAL_THICKNESS_M
        least = 0.0 if stated.is_cryogenic else max(least, LEAST_METAL_OVER_DEPTH * deepest)
        finding = (
            f"{wall.heat_capacity:g} J/K on {_shown(area, 'area')} is the heat capacity of a metal "
            f"wall {_shown(metal, 'length')} thick"
        )
        finding += f", with a thermocouple {_shown(deepest, 'length')} deep" * bool(deepest)
        yield Comparison((capacity, *areas, depth), metal, (least, most), finding)
        rate = wall.max_power / wall.heat_capacity
        finding = f"at full power a dry wall would warm by only {rate:.2g} K/s"
        yield Comparison((capacity, power), rate, (SLOWEST_HEATING_K_S, math.inf), finding)

    if loss := max((abs(watts) for _, watts in wall.heat_loss), default=0.0):
        finding = f"a heater of {wall.max_power:g} W loses up to {loss:g} W"
        keys = f"{key}.heat_loss", power
        yield Comparison(keys, loss / wall.max_power, LOSS_OVER_RATING, finding)
    conductance = stated.in_si(simulated := "simulator.heat_loss", "conductance") or math.nan
    finding = f"a heater of {wall.max_power:g} W loses {conductance:g} W/K"
    share = conductance * TYPICAL_RISE_K / wall.max_power
    yield Comparison((simulated, power), share, LOSS_OVER_RATING, finding)


def _of_the_metal(stated: Stated, key: str, wall: Wall) -> Iterator[Comparison]:
    shape, thickness = stated.rig.geometry, wall.wall_thickness
    if (wall.is_block or thickness or shape.fin_thickness or wall.resistivity) and (
        not stated.is_cryogenic
    ):
        finding = f"{wall.conductivity:g} W/mK is too little for a metal"
        likely = LEAST_METAL_CONDUCTIVITY_W_MK, math.inf
        yield Comparison((f"{key}.conductivity",), wall.conductivity, likely, finding)
    if wall.is_block and wall.voltage:
        finding = f"{wall.resistance:g} ohm is very little for the heaters of a block"
        likely = LEAST_CARTRIDGE_OHMS, math.inf
        yield Comparison((f"{key}.resistance",), wall.resistance, likely, finding)
    if thickness and (bore := shape.diameter):
        finding = f"a tube of {_shown(bore, 'length')} has a wall of {_shown(thickness, 'length')}"
        pair = f"{key}.wall_thickness", "geometry.diameter"
        yield Comparison(pair, thickness / bore, THICKNESS_OVER_BORE, finding)
    if not (section := wall.metal_section(shape)):
        return
    ohms = (wall.resistivity or math.nan) * shape.heated_length / section
    capacity = (wall.density or math.nan) * (wall.specific_heat or math.nan)
    for name, kind, worked_out, properties in (
        ("resistance", "resistance", ohms, ("resistivity",)),
        ("heat_capacity", "heat capacity", capacity * section * shape.heated_length, _OF_CAPACITY),
    ):
        given = getattr(wall, name)
        finding = (
            f"the {kind} is {_shown(given, kind)}, but the metal and its sizes give "
            f"{_shown(worked_out, kind)}"
        )
        keys = (*(f"{key}.{each}" for each in (name, *properties, "wall_thickness")), *_METAL_SIZES)
        yield Comparison(keys, given / worked_out, STATED_OVER_WORKED_OUT, finding)


_OF_CAPACITY = "density", "specific_heat"
_METAL_SIZES = _sizes("diameter", "width", "height", "heated_length")


def _of_the_circuit(stated: Stated, key: str, heater: Heater) -> Iterator[Comparison]:
    rig, power = stated.rig, f"{key}.max_power"
    needs = {"power": heater.max_power}
    keys: tuple[str, ...] = f"{key}.resistance", power
    if not stated.has(keys[0]) and stated.has(f"{key}.resistivity"):
        keys = f"{key}.resistivity", power, f"{key}.wall_thickness", *_METAL_SIZES
    if stated.has(keys[0]):
        volts = needs["voltage"] = math.sqrt(heater.max_power * heater.resistance)
        amps = needs["current"] = heater.max_power / volts
        finding = (
            f"{heater.max_power:g} W in {heater.resistance:.3g} ohm takes "
            f"{_shown(volts, 'voltage')} and {_shown(amps, 'current')}"
        )
        yield Comparison(keys, volts, FULL_VOLTS, finding)
        yield Comparison(keys, amps, (0, MOST_AMPS), finding)
    for kind, need in needs.items():
        ranges = {}
        if name := getattr(heater, kind):
            ranges[f"channels.{name}.range"] = _full_scale(rig.inputs[name])
        if kind == heater.control and stated.has(own := f"outputs.{heater.output}.range"):
            ranges[own] = rig.outputs[heater.output].span[1]
        for own, top in ranges.items():
            finding = (
                f"at full power the heater takes {_shown(need, kind)}, but {own} ends at "
                f"{_shown(top, kind)}"
            )
            named = (own, power) if kind == "power" else (own, *keys)
            yield Comparison(named, top / need, RANGE_OVER_NEED, finding)
    if heater is rig.preheater:
        name, wall = next(iter(rig.walls.items()))
        least, most = PREHEATER_OVER_WALL
        finding = f"the preheater has {heater.max_power:g} W, and the wall {wall.max_power:g} W"
        likely = least, math.inf if rig.geometry.is_pool else most
        pair = power, f"walls.{name}.max_power"
        yield Comparison(pair, heater.max_power / wall.max_power, likely, finding)


def _of_a_channel(key: str, channel: Channel) -> Iterator[Comparison]:
    if not (channel.is_scaled and channel.transfer):
        return
    top, signal = _full_scale(channel), max(map(abs, channel.transfer.inputs))
    kind, span = channel.kind, f"{key}.range"
    if channel.sensor == "shunt":
        finding = f"{_shown(top, kind)} puts {_shown(signal, 'voltage')} across the shunt"
        yield Comparison((f"{key}.resistance", span), signal, SHUNT_VOLTS, finding)
    elif kind == channel.raw_kind == "voltage":
        finding = f"a signal of {_shown(signal, kind)} stands for {_shown(top, kind)}"
        yield Comparison((f"{key}.signal", span), top / signal, (0, MOST_DIVIDER_RATIO), finding)
    if channel.barometer:
        lowest = min(channel.transfer.outputs)
        finding = f"a gauge pressure of {_shown(lowest, kind)} is far below a vacuum"
        yield Comparison((span,), lowest, (-MOST_VACUUM_PA, math.inf), finding)
    if (error := channel.uncertainty_si[0]) and kind != "temperature":
        finding = f"an uncertainty of {channel.uncertainty} is {error / top:.2g} of the range"
        yield Comparison((f"{key}.uncertainty", span), error / top, UNCERTAINTY_OVER_RANGE, finding)


def _of_the_flow(stated: Stated) -> Iterator[Comparison]:
    rig, area = stated.rig, stated.rig.geometry.flow_area
    if rig.geometry.is_pool or not area:
        return
    flows = {"loops.flow.band": (rig.loops.flow and rig.loops.flow.band) or math.nan}
    if name := rig.sensors.flow:
        meter = rig.inputs[name]
        density = stated.boiling.rho_f if meter.completed_by else 1.0
        flows[f"channels.{name}.range"] = _full_scale(meter) * density
        flows[f"channels.{name}.valid"] = max(meter.valid_si or [math.nan]) * density
    flows["simulator.max_flow"] = stated.in_si("simulator.max_flow", "mass flow")
    flows["limits.least_flow"] = rig.limits.least_flow or math.nan
    for key, flow in flows.items():
        is_least = key == "limits.least_flow"
        likely = LEAST_MASS_VELOCITY_KG_M2S if is_least else FULL_MASS_VELOCITY_KG_M2S
        finding = (
            f"{_shown(flow, 'mass flow')} through {_shown(area, 'area')} is "
            f"{_shown(flow / area, 'mass velocity')}"
        )
        yield Comparison((key, *_SECTION), flow / area, likely, finding)
        if not is_least and key != "loops.flow.band" and (least := rig.limits.least_flow):
            finding = (
                f"the least flow is {_shown(least, 'mass flow')}, but {key} ends at "
                f"{_shown(flow, 'mass flow')}"
            )
            yield Comparison(("limits.least_flow", key), flow, (least, math.inf), finding)


def _of_the_limits(stated: Stated) -> Iterator[Comparison]:
    rig, limits = stated.rig, stated.rig.limits
    for name in filter(None, (rig.sensors.inlet_pressure, rig.sensors.outlet_pressure)):
        sensor, key = rig.inputs[name], f"channels.{name}.range"
        top = _full_scale(sensor) + ATMOSPHERE * bool(sensor.barometer)
        if limit := limits.pressure:
            finding = (
                f"the limit is {_shown(limit, 'pressure')}, and {name} reads up to "
                f"{_shown(top, 'pressure')}"
            )
            yield Comparison(("limits.pressure", key), limit / top, LIMIT_OVER_RANGE, finding)
    for name, wall in rig.walls.items():
        if dry := limits.dry_power:
            finding = f"a wall of {wall.max_power:g} W may take {dry:g} W when dry"
            keys = "limits.dry_power", f"walls.{name}.max_power"
            yield Comparison(keys, dry / wall.max_power, DRY_POWER_OVER_RATING, finding)
        for group in wall.thermocouples:
            sensor = rig.inputs[rig.members(group)[0]]
            top = _full_scale(sensor)
            finding = (
                f"the cut-off is {_shown(limits.cutoff, 'temperature')}, but {group} reads only up "
                f"to {_shown(top, 'temperature')}"
            )
            keys = f"channels.{group}.range", "limits.cutoff"
            yield Comparison(keys, top, (limits.cutoff, math.inf), finding)
            if sensor.sensor == "thermocouple" and not sensor.cold_junction:
                finding = f"{rig.sample_rate:g} Hz is faster than thermocouple instruments read"
                likely = 0, FASTEST_THERMOCOUPLE_HZ
                yield Comparison(("sample_rate",), rig.sample_rate, likely, finding)
    for name, span in rig.reach:
        if span:
            finding = "its first value should be the least, but is above its second"
            yield Comparison((f"reach.{name}",), span[1], (span[0], math.inf), finding)


def _of_the_ramp(stated: Stated) -> Iterator[Comparison]:
    ramp, (name, wall) = Ramp.model_validate(stated.rig.ramp), next(iter(stated.rig.walls.items()))
    finding = f"{ramp.coarse_steps} coarse steps would take days"
    yield Comparison(("ramp.coarse_steps",), ramp.coarse_steps, (0, MOST_COARSE_STEPS), finding)
    if not stated.has(key := "ramp.fine_step"):
        return
    (kind, step), (written,) = ramp.fine_step, stated.written[key]
    if kind in ("share", "temperature"):
        likely = STEP_SHARE if kind == "share" else STEP_OF_TEMPERATURE_K
        yield Comparison((key,), step, likely, f"{written} is an unlikely step")
        return
    full = {
        "power": wall.max_power,
        "heat flux": wall.max_power / stated.rig.heated_area(wall),
        "voltage": math.sqrt(wall.max_power * wall.resistance),
        "current": math.sqrt(wall.max_power / wall.resistance),
    }[kind]
    keys = [key, f"walls.{name}.max_power"]
    keys += _area_keys(f"walls.{name}", wall) if kind == "heat flux" else ()
    keys += [f"walls.{name}.resistance"] if kind in ("voltage", "current") else []
    finding = f"each step is {written}, on a heater that goes up to {_shown(full, kind)}"
    yield Comparison(tuple(keys), step / full, STEP_OVER_FULL, finding)
