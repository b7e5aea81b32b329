from rig.cli import _common as common

_TYPICAL_CONDITIONING_S = 180.0


def command(
    plan: common.Plan,
    rig: common.RigChoice = None,
    settings: common.Settings = None,
    as_json: common.Json = False,
) -> None:
    """Check a plan and show its steps, predicted CHF and duration. Touches no instrument."""
    from rig.acquisition.binding import check_instruments
    from rig.config.documents import parse_settings
    from rig.config.loading import load_setup
    from rig.config.units import show
    from rig.control.ramp import estimate_for, expected_steps, ramp_powers
    from rig.runner.session import find_procedure

    setup = load_setup(plan, rig, parse_settings(settings or ()))
    check_instruments(setup.rig_file, need_addresses=False)
    find_procedure(setup)
    estimate, wanted = estimate_for(setup), setup.conditions
    steps = expected_steps(setup, estimate)
    powers = ramp_powers(setup, estimate)[:steps]
    duration = _TYPICAL_CONDITIONING_S + steps * setup.plan.steady.shortest_step
    warnings = list(estimate.warnings)
    if (estimate.expected or 0) * setup.heated_area > setup.max_wall_power:
        warnings.append("the heater may run out of power before CHF")
    if as_json:
        case = {"predicted_W_m2": estimate.predicted, "steps": steps, "powers_W": powers}
        common.print_json({"cases": [{**case, "duration_s": duration, "warnings": warnings}]})
        return
    common.say(
        f"{setup.plan_source} is valid for {setup.rig.name}.\n"
        f"{show(wanted.mass_velocity, 'mass velocity')}, {show(wanted.pressure, 'pressure')}, "
        f"{show(wanted.inlet_temperature, 'temperature')}, heated walls: {wanted.heated_walls}\n"
        f"Predicted CHF: {common.flux(estimate.predicted)} ({estimate.model})\n"
        f"{steps} steps to reach it, in W a wall: {', '.join(f'{p:.4g}' for p in powers)}\n"
        f"At least {duration / 60:.0f} min"
    )
    for warning in warnings:
        common.say(f"Warning: {warning}")
