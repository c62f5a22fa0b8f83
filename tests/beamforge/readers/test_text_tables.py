import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from beamforge.model.errors import InputError
from beamforge.readers import read_matrix
from beamforge.readers.table_cells import parse_number

SPELLINGS = {
    "matlab": lambda z: f"{z.real:.17g}{z.imag:+.17g}i",
    "python": lambda z: str(complex(z)),
    "old numpy": lambda z: f" ({z.real:.17e}+{z.imag:.17e}j)",
    "julia": lambda z: f"{z.real:.17g} {'+-'[int(z.imag < 0)]} {abs(z.imag):.17g}im",
    "printf": lambda z: f"{z.real:.17g} {z.imag:+.17g}j",
    "c++": lambda z: f"({z.real:.17g},{z.imag:.17g})",
    "quoted": lambda z: f'"{z.real:.17G}{z.imag:+.17G}i"',
}


def table(matrix, delimiter=",", spell=SPELLINGS["matlab"], label=lambda row: ""):
    return "".join(label(n) + delimiter.join(map(spell, row)) + "\n" for n, row in enumerate(matrix))


@given(
    st.complex_numbers(allow_nan=False, allow_infinity=False), st.sampled_from(["matlab", "python", "julia"])
)
def test_every_number_reads_back(value, spelling):
    assert parse_number(SPELLINGS[spelling](value)) == value


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings_with_every_delimiter(read, channels, spelling):
    for delimiter in [",", ", ", ";", "\t", "|", " ", "   "]:
        assert_array_equal(read(table(channels[0], delimiter, SPELLINGS[spelling])), channels[:1])


def test_decimal_commas(read, channels):
    for delimiter in ";\t ":
        text = table(channels[0], delimiter).replace(".", ",").replace("\n", "\r\n")
        assert_array_equal(read(text.encode("utf-16")), channels[:1])
    quoted = table(channels[0], ",", SPELLINGS["quoted"]).replace(".", ",")
    assert_array_equal(read(quoted.encode("utf-8-sig")), channels[:1])


def test_savetxt(read, path, channels):
    np.savetxt(path, channels[0].T, header="antennas by users", footer="end")
    assert_array_equal(read(), channels[:1])


@pytest.mark.parametrize(
    ("heading", "label"),
    [
        ("sep=,\nChannel at 60.5 GHz,,,\n2024-03-01\n,,,\ncarrier,6.05e10\n", ""),
        ("user,a,b,c,d,e,f,g,h\n", "ue{},"),
        (",0,1,2,3,4,5,6,7\n", "{},"),
        ("0,1,2,3,4,5,6,7\n", ""),
    ],
)
def test_headings_and_row_labels(read, channels, heading, label):
    text = heading + table(channels[0], label=label.format)
    assert_array_equal(read(text, users=None, antennas=None), channels[:1])


def test_named_columns_pair_up_and_sort(read, channels):
    order = [3, 0, 7, 1, 2, 6, 5, 4]
    heading = ",".join(f"im{n},re{n}" for n in order) + "\n" + ",".join(["V"] * 16) + "\n"
    text = heading + table(channels[0][:, order], spell=lambda z: f"{z.imag:.17g},{z.real:.17g}")
    assert_array_equal(read(text), channels[:1])


def test_whole_numbers_that_count_are_data(path):
    matrix = np.add.outer(np.arange(8), np.arange(4))
    path.write_text(table(matrix, spell=str))
    assert_array_equal(read_matrix(path, antennas=8, users=4), matrix)


@pytest.mark.parametrize("cell", ["#NAME?", "n/a", "", "1.5+2", "(1.5)", "1_0", '"1,234.5"'])
@pytest.mark.parametrize(("row", "column"), [(0, 0), (0, 3), (2, 0)])
def test_a_bad_cell_is_located_and_its_row_never_skipped(read, channels, cell, row, column):
    text = table(channels[0]).replace(SPELLINGS["matlab"](channels[0, row, column]), cell)
    with pytest.raises(InputError, match=f"line {row + 1}, column {column + 1}"):
        read(text, users=None)


def test_a_first_row_of_misspelt_numbers_is_no_heading(read, channels):
    text = table(channels[0], spell=SPELLINGS["python"]).replace("(", "[", 8)
    with pytest.raises(InputError, match="line 1"):
        read(text, users=None)


def test_mixed_decimal_marks(read):
    with pytest.raises(InputError, match="thousands separator"):
        read("1.5;2.5\n1,234;7\n")


def test_a_cut_in_the_last_line_is_refused(read, channels):
    text = table(channels[0]).rstrip()
    assert_array_equal(read(text), channels[:1])
    for missing in range(1, 100):
        with pytest.raises(InputError, match="line 4"):
            read(text[:-missing])


@pytest.mark.parametrize(
    ("heading", "first", "last"),
    [
        ("", "", "ue{}"),
        ("", "", "{}"),
        ("", "{},", '"site 1.{}, north"'),
        ("0,1,2,3,4,5,6,7,label\n", "", "LoS"),
        (",0,1,2,3,4,5,6,7,label\n", "{},", "LoS"),
        ("a0,a1,a2,a3,a4,a5,a6,a7,user\n", "", "ue{}"),
    ],
)
def test_a_last_column_of_labels(read, channels, heading, first, last):
    rows = table(channels[0], label=first.format).splitlines()
    text = heading + "\n".join(f"{row},{last.format(n)}" for n, row in enumerate(rows))
    assert_array_equal(read(text, users=None, antennas=None), channels[:1])


def test_named_columns_before_a_column_of_labels(read, channels):
    heading = "".join(f"re{n},im{n}," for n in range(8)) + "user\n"
    rows = table(channels[0], spell=lambda z: f"{z.real:.17g},{z.imag:.17g}")
    assert_array_equal(read(heading + rows.replace("\n", ",ue\n")), channels[:1])


@pytest.mark.parametrize("cell", ["n/a", "#NAME?", "1.5+2"])
def test_one_bad_last_cell_is_no_label(read, channels, cell):
    text = table(channels[0]).replace(SPELLINGS["matlab"](channels[0, 2, 7]), cell)
    with pytest.raises(InputError, match="line 3, column 8"):
        read(text)


@pytest.mark.parametrize("label", ["Total", "mean:", "Grand total"])
def test_a_spreadsheets_line_of_totals_is_no_user(read, channels, label):
    lines = [*((f"UE{user}", h) for user, h in enumerate(channels[0])), (label, channels[0].sum(axis=0))]
    text = "".join(f"{name},{','.join(map(str, values.tolist()))}\n" for name, values in lines)
    assert (read(text) == channels[:1]).all()
