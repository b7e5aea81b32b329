"""The field's other words for our keys, so that an unknown key is answered with the right one."""

import re
from collections.abc import Sequence

from rig.errors import suggest

_OTHER_WORDS = {
    "mass_velocity": "mass_flux g mass_flux_density massflux",
    "mass_flow": "mass_flow_rate mass_flowrate mdot m_dot flow flow_rate flowrate",
    "volume_flow": "volumetric_flow volumetric_flow_rate volume_flow_rate",
    "velocity": "inlet_velocity flow_velocity liquid_velocity speed u",
    "inlet_pressure": "pressure p p_in pin system_pressure operating_pressure pool_pressure "
    "saturation_pressure p_sat chamber_pressure",
    "inlet_temperature": "temperature t_in tin bulk_temperature bath_temperature t_bulk "
    "pool_temperature liquid_temperature fluid_temperature",
    "inlet_subcooling": "subcooling sub_cooling dt_sub delta_t_sub t_sub degree_of_subcooling",
    "inlet_quality": "quality x x_in xe x_e vapor_quality vapour_quality equilibrium_quality",
    "outlet_temperature": "exit_temperature t_out",
    "outlet_pressure": "exit_pressure p_out",
    "pressure_drop": "dp delta_p differential_pressure",
    "flow": "mass_flow flow_rate mass_flow_rate flow_meter mass_flux",
    "orientation": "angle inclination inclination_angle tilt tilt_angle theta flow_direction",
    "gravity": "g_level acceleration gravity_level",
    "fluid": "coolant working_fluid refrigerant liquid medium",
    "heated_length": "length l heater_length heating_length channel_length tube_length",
    "diameter": "d bore id inner_diameter inside_diameter internal_diameter wire_diameter",
    "width": "w channel_width heater_width heated_width",
    "height": "h gap depth channel_height channel_depth thickness",
    "channels": "number_of_channels n_channels channel_count",
    "kind": "type shape",
    "geometry": "test_section",
    "walls": "heater heaters wall",
    "chf": "critical_heat_flux q_chf burnout_heat_flux dnb",
    "area": "heated_area heater_area surface_area wetted_area",
    "conductivity": "k thermal_conductivity",
    "heat_capacity": "thermal_mass thermal_capacity thermal_capacitance",
    "specific_heat": "cp c_p specific_heat_capacity",
    "density": "rho",
    "depth": "depths thermocouple_depth tc_depth",
    "positions": "locations axial_positions z",
    "wall_thickness": "thickness tube_thickness",
    "temperature_coefficient": "tcr alpha",
    "resistance": "r ohms",
    "max_power": "rated_power power_rating rating power_limit wattage",
    "thermocouples": "tc tcs sensors",
    "cutoff": "cut_off max_temperature temperature_limit chf_temperature",
    "least_flow": "min_flow minimum_flow low_flow",
    "pressure": "max_pressure pressure_limit",
    "sample_rate": "sampling_rate sampling_frequency scan_rate frequency",
    "uncertainty": "accuracy error tolerance",
    "fine_step": "step step_size increment power_step power_increment",
    "fixed_dwell": "dwell dwell_time hold_time step_duration",
    "least_dwell": "min_dwell",
    "greatest_dwell": "max_dwell",
}


def suggest_key(word: str, known: Sequence[str], deeper: Sequence[str] = ()) -> str:
    """Return the remedy for an unknown key.

    `known` are the keys of its table, and `deeper` the dotted keys of the tables within that.
    """
    plain = re.sub(r"[\s-]+", "_", word.strip()).lower()
    meant = [plain, *(key for key, words in _OTHER_WORDS.items() if plain in words.split())]
    for keys in (known, deeper):
        for name in meant:
            if found := next((key for key in keys if key.rpartition(".")[2] == name), None):
                return f"did you mean {found!r}?"
    return suggest(word, known)
