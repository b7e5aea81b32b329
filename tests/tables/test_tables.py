import pytest

from rig.errors import InputError
from rig.tables import read_table

CLEAN = "time [s],wall [°C]\n0.5,70.25\n1.0,70.5\n"


@pytest.fixture
def parse_table(tmp_path):
    def parse(text, keys=()):
        (path := tmp_path / "table.csv").write_text(text, "utf-8")
        return read_table(path, lambda column: column.key in keys)

    return parse


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r"),
        "Run 3;\r\n;\r\nTime [s]; WALL [°C]\r\n0,5;70,25\r\n\r\n1,0;70,5",
        "time\twall\ns\t°C\n0.5\t70.25\n1.0\t70.5\n",
        "time(s) wall(°C)\n0.5  70.25\n1.0  70.5\n",
    ],
)
def test_any_layout_reads_as_the_clean_file(tmp_path, text, encoding):
    (path := tmp_path / "table.csv").write_bytes(text.encode(encoding))
    table = read_table(path)
    assert [(c.key, c.unit) for c in table.columns] == [("time", "s"), ("wall", "°C")]
    assert [row.cells for row in table.rows] == [["0.5", "70.25"], ["1.0", "70.5"]]


def test_empty_cells_between_tabs_keep_their_place(parse_table):
    table = parse_table("a\tb 1\tc\n\t1\t2\n3\t\t4\n5\t\t6\n")
    assert [row.cells for row in table.rows] == [["", "1", "2"], ["3", "", "4"], ["5", "", "6"]]


def test_long_and_cut_off_rows_are_marked_with_their_lines(parse_table):
    rows = parse_table(CLEAN + "1.5,70,75\n2.0,71\n2.").rows
    assert [row.line for row in rows if row.problem] == [4, 6]


def test_an_ambiguous_number_is_refused(parse_table):
    with pytest.raises(InputError, match="line 2: 1,600 could be"):
        parse_table("a\tb\n1,600\t2\n")


def test_a_unit_given_twice_must_agree(parse_table):
    table = parse_table("p [kPa],wall (top)\nkPa,C\n150,60\n")
    assert [(c.name, c.unit) for c in table.columns] == [("p", "kPa"), ("wall (top)", "C")]
    with pytest.raises(InputError, match="give its unit once"):
        parse_table("p [kPa],wall\nbar,C\n150,60\n")


def test_a_typed_last_cell_is_cut_off_only_if_a_digit_is_lost(parse_table):
    text = "n,chf\n1,28.5\n2,31.2\n3,27.9\n4,"
    assert not parse_table(text + "30").rows[-1].problem
    assert parse_table(text + "3").rows[-1].is_cut_off
    assert not parse_table(text + "3\n").rows[-1].problem


def test_the_remedies_for_an_ambiguous_number_work(parse_table):
    with pytest.raises(InputError, match=r"write it as 1,6000 or 1600$"):
        parse_table("a\tb\n1,600\t2\n")
    assert float(parse_table("a\tb\n1,6000\t2\n").rows[0].cells[0]) == 1.6


def test_a_first_row_with_a_one_is_not_a_row_of_units(parse_table):
    assert len(parse_table("fluid,walls\nmine.csv,1\n", ["fluid"]).rows) == 1
