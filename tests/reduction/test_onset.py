import pytest

from rig.reduction.onset import find_onset


def steps(*points, flow=800.0, subcooling=10.0, quality=-0.1):
    """Of (flux in W/cm², superheat)."""
    return [
        {
            "set_power_W": flux,
            "heat_flux_W_m2": flux * 1e4,
            "heat_transfer_coefficient_W_m2K": flux * 1e4 / (superheat + subcooling),
            "wall_K": 340 + superheat,
            "wall_max_K": 341 + superheat,
            "saturation_K": 340.0,
            "mass_velocity_kg_m2s": flow,
            "inlet_quality": quality,
        }
        for flux, superheat in points
    ]


def bracket(onset):
    return [step["set_power_W"] for step in onset]


def test_a_late_onset_is_found_with_its_overshoot():
    onset = find_onset(steps((1, -5), (2, 0), (4, 10), (6, 20), (7, 12), (9, 14)))
    assert (bracket(onset), onset.overshoot_K) == ([6, 7], 8)


def test_a_gentle_onset_is_traced_back_to_its_first_step():
    onset = find_onset(steps((1, -5), (2, 0), (3, 5), (4, 8), (5, 11.5), (6, 13)))
    assert (bracket(onset), onset.overshoot_K) == ([3, 4], 0)


def test_natural_convection_is_not_taken_for_boiling():
    quiet = [(flux, 4 * flux**0.75) for flux in (0.5, 1, 2, 4)]
    still = {"flow": 0.0, "subcooling": 0.0, "quality": 0.0}
    assert find_onset(steps(*quiet, **still)) == "no step shows boiling"
    assert bracket(find_onset(steps(*quiet, (6, 9), **still))) == [4, 6]


@pytest.mark.parametrize(
    ("points", "others", "why"),
    [
        ([(5, 10), (10, 13), (15, 15)], {}, "first step"),
        ([(10, 13), (11, 13.4), (14, 14.5), (20, 16)], {}, "first step"),
        ([(1, 1), (2, 2), (6, 3)], {"quality": 0.1}, "before it reaches"),
        ([(1, -5), (3, 5), (2, -3)], {}, "no step shows"),  # only the way up counts
        ([(1, -5)], {}, "two heated"),
    ],
)
def test_steps_that_cannot_show_it_say_why(points, others, why):
    assert why in find_onset(steps(*points, **others))
