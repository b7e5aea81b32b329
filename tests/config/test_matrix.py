import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig import InputError
from rig.config.matrix import load_matrix
from tests.runner.matrix.plans import write_plan
from tests.support import iss_cases

CROSS = """
[matrix.cross]
mass_velocity = ["800 kg/m2s", "1600 kg/m2s", "2400 kg/m2s"]
inlet_subcooling = ["10 K", "30 K"]
"""


def velocities(matrix):
    return [round(setup.conditions.mass_velocity) for setup in matrix.setups()]


def test_crossing_with_an_exclusion_in_other_units_and_repeats(tmp_path):
    text = """
    [matrix]
    repeats = 2
    exclude = [{ mass_velocity = "80 g/cm2s", inlet_subcooling = ["30 K", "40 K"] }]
    """
    matrix = load_matrix(write_plan(tmp_path, text + CROSS))
    assert velocities(matrix) == [800] * 2 + [1600] * 4 + [2400] * 4
    assert matrix.cases[1].title == "mass_velocity 800 kg/m2s, inlet_subcooling 10 K, repeat 2"
    wanted = matrix.cases[0].setup.conditions
    assert wanted.saturation.temperature - wanted.inlet_temperature == pytest.approx(10)


def test_orders(tmp_path):
    plan = write_plan(tmp_path, CROSS)

    def ordered(order, seed=0):
        return load_matrix(plan, None, {"matrix.order": order, "matrix.seed": seed})

    titles = [[case.title for case in ordered("shuffled", seed).cases] for seed in (1, 1, 2)]
    assert titles[0] == titles[1] != titles[2]
    assert sorted(titles[0]) == sorted(case.title for case in ordered("written").cases)
    inlets = [setup.conditions.inlet_temperature for setup in ordered("quickest").setups()]
    assert inlets == sorted(inlets)


def test_set_overrides_a_crossed_key_without_repeating_cases(tmp_path):
    matrix = load_matrix(write_plan(tmp_path, CROSS), None, {"inlet_temperature": "40 C"})
    assert velocities(matrix) == [800, 1600, 2400]


@pytest.mark.parametrize("name", ["cases.csv", "cases.xlsx"])
def test_a_table(tmp_path, name):
    rows = [["Name", "mass_velocity [kg/m2s]", "sim.chf [MW/m2]", "grid"], ["a", 900, 0.2, "fine"]]
    if name.endswith("csv"):
        (tmp_path / name).write_text("\n".join(",".join(map(str, row)) for row in rows) + "\n")
    else:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(tmp_path / name)
    (setup,) = load_matrix(write_plan(tmp_path, f'[matrix]\ntable = "{name}"')).setups()
    assert (setup.conditions.mass_velocity, setup.plan.sim.chf) == (900, 2e5)
    assert (setup.plan.name, setup.plan.labels) == ("my-plan a", {"grid": "fine"})


def test_hand_steps_are_asked_for_when_their_value_changes(tmp_path):
    text = """
    [matrix]
    order = "quickest"
    by_hand = { labels.grid = "Fit the {} grid" }
    cross = { mass_velocity = ["800 kg/m2s", "900 kg/m2s"], labels.grid = ["9-hole", "49-hole"] }
    """
    cases = load_matrix(write_plan(tmp_path, text)).cases
    asked = [
        case.instructions(d)
        for d, case in zip([{}, *(c.by_hand for c in cases)], cases, strict=False)
    ]
    assert asked == [["Fit the 9-hole grid"], [], ["Fit the 49-hole grid"], []]


def test_the_shipped_iss_matrix_is_the_published_one():
    for setup, case in zip(load_matrix("fbce-iss").setups(), iss_cases(), strict=True):
        assert setup.conditions.mass_velocity == case["mass_velocity [kg/m2s]"]
        assert setup.conditions.pressure == pytest.approx(1e3 * case["inlet_pressure [kPa]"])
        assert setup.plan.sim.chf == pytest.approx(1e4 * case["chf [W/cm2]"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[matrix]\nrepeat = 2", "matrix.repeat: unknown key; did you mean 'repeats'"),
        ('[matrix.cross]\nheated_walls = "2"', "matrix.cross.heated_walls: give a list"),
        ("[matrix.cross]\nwalls = [1]", "walls: unknown key"),
        ("[matrix]\nexclude = [{ heated_walls = 2 }]", "matrix.exclude.1: matches no case"),
        ('[matrix]\ntable = "nowhere.csv"', "nowhere.csv"),
        ('[matrix.by_hand]\norientation = "Turn to {}"', "matrix.by_hand.orientation: a case has"),
        ('[[cases]]\n[[cases]]\nmass_velocity = "9000 kg/m2s"', "cases.2: mass_velocity: 9000"),
        (f"[matrix]\nrepeats = 9999\n{CROSS}", "split the matrix"),
    ],
)
def test_mistakes(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_matrix(write_plan(tmp_path, text)).setups()


anything = st.recursive(
    st.integers(-1, 3) | st.booleans() | st.sampled_from(["", "{}", "800 kg/m2s", "quickest"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["mass_velocity", "name", "ramp", "a.b"]), inner)
    ),
    max_leaves=5,
)


@given(
    st.dictionaries(
        st.sampled_from(["cross", "exclude", "repeats", "order", "by_hand", "table"]),
        anything,
        max_size=2,
    )
)
def test_any_matrix_table_loads_or_is_refused_in_words(table):
    try:
        assert load_matrix("fbce", None, {"matrix": table}).setups()
    except InputError as error:
        assert "Traceback" not in str(error)
        assert ": " in str(error)
