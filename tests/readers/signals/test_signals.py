import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import read_column

from wsn_cs.errors import InputError

VALUES = [20.5, -1.25, 3.0]
QUIET_FORMS = {
    "plain": "t,temp\n1,20.5\n2,-1.25\n3,3\n",
    "decimal commas": "t;temp\n1;20,5\n2;-1,25\n3;3\n",
    "quoted decimal commas": 't,temp\n1,"20,5"\n2,"-1,25"\n3,3\n',
    "tabs": "t\tTEMP \n1\t20,5\n2\t-1,25\n3\t3\n",
    "aligning tabs": "t\t\ttemp\n1\t\t20.5\n20000000\t-1.25\n3\t\t3\n",
    "comma and tab": "t,\ttemp\n1,\t20.5\n2,\t-1.25\n3,\t3\n",
    "tabs and spaces": "t u\ttemp\n1 7\t20.5\n2 7\t-1.25\n3 7\t3\n",
    "aligned": "  t   Temp (°C)\n---  -----\n  1   20.50\n 20   -1.25\n300    3.00\n",
    "spaces and decimal commas": "t temp\n1 20,5\n2 -1,25\n3 3,0\n",
    "empty fields between spaces": "t lux temp\n1 7 20.5\n2  -1.25\n3 7 3\n",
    "one column of decimal commas": "temp\n20,5\n-1,25\n3,0\n",
    "sep line": "sep=;\nt;temp\n1;20,5\n2;-1,25\n3;3\n",
    "comments": "# log, v2\nt,temp\n1,20.5 # ok\n% later\n\n2,-1.25\n3,3\n,\n",
    "numpy header": "# t temp\n1 2.05e+01\n2 -1.25e+00\n3 3.0D+00\n",
    "R write.csv": '"","temp"\n"1",20.5\n"2",-1.25\n"3",3\n',
    "R write.table": '"temp" "t"\n"1" 20.5 7\n"2" -1.25 8\n"3" 3 9\n',
    "R with commas": '"temp","t"\n"1",20.5,7\n"2",-1.25,8\n"3",3,9\n',
    "quotes": 'note,temp\n"a, ""b""",20.5\n"c\n# d",−1.25\n5" pipe,3\n',
    "trailing separators": "t,temp\n1,20.5,\n2,-1.25,\n3,3,\n",
    "omitted last field": "t,temp,note\n1,20.5,x\n2,-1.25\n3,3\n",
    "joined files": "t,temp\n1,20.5\n\ufefft,temp\n2,-1.25\n3,3\n",
    "name that begins with a digit": "2m,temp\n1,20.5\n2,-1.25\n3,3\n",
    "markdown": "| t | temp |\n|---|---|\n| 1 | 20.5 |\n| 2 | -1.25 |\n| 3 | 3 |\n",
}
WARNED_FORMS = {
    "titles": ("Lab log\nRate,30\n\nt,u,temp\n1,0,20.5\n2,0,-1.25\n3,0,3\n", "titles"),
    "details": ("Rate,30\nt,temp\n1,20.5\n2,-1.25\n3,3\n", "titles: line 1."),
    "title over one column": ('Log\n""\ntemp\n20.5\n-1.25\n3\n', "titles: line 1."),
    "units": ("t,temp\ns,°C\n1,20.5\n2,-1.25\n3,3\n", "header: line 1, 2"),
    "total": ("t,temp\n1,20.5\n2,-1.25\n3,3\nTotal,22.25\n", "no data: line 5 ('Total')"),
    "unquoted row names": ("temp\tt\n1\t20.5\t7\n2\t-1.25\t8\n3\t3\t9\n", "row names"),
    "blank first value": ("temp\n\n20.5\n-1.25\n3\n", "empty rows were skipped: line 2"),
    "several motes": ("mote_id,temp\n1,20.5\n2,-1.25\n1,3\n", "problem.where"),
}


@pytest.mark.parametrize("form", QUIET_FORMS)
def test_ordinary_tables(write, form):
    values, warnings = read_column(write(QUIET_FORMS[form]), "temp")
    assert (values.tolist(), warnings) == (VALUES, [])


@pytest.mark.parametrize("form", WARNED_FORMS)
def test_what_is_passed_over_is_said(write, form):
    text, warning = WARNED_FORMS[form]
    values, warnings = read_column(write(text), "temp")
    assert values.tolist() == VALUES
    assert warning in " ".join(warnings)


@pytest.mark.parametrize(
    ("text", "column", "expected"),
    [
        ("1.5\n2.5\n", None, [1.5, 2.5]),
        (",0\n0,1.5\n1,2.5\n", None, [1.5, 2.5]),
        ("10:00,1.5\n10:01,2.5\n", None, [1.5, 2.5]),
        ("1,5\n2,7\n", 2, [5, 7]),
        ("a,b\n1,5\n2,7\n", "2", [5, 7]),
        ("time,4,1\n10:00,1.5,7\n10:01,2.5,8\n", "1", [7, 8]),
        ("time,4\n10:00,1.5\n10:01,2.5\n", 2, [1.5, 2.5]),
        ("t;v\n1;1,500\n2;2,250\n", "v", [1.5, 2.25]),
        ('t,v\n1,"1,500"\n2,2.25\n', "v", [1500, 2.25]),
        ("t;v\n1;1.500,5\n2;2\xa0000,25\n", "v", [1500.5, 2000.25]),
        ("a,A\n1,2\n3,4\n", "A", [2, 4]),
    ],
)
def test_columns_and_notations(write, text, column, expected):
    assert read_column(write(text), column)[0].tolist() == expected


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("1,5\n2,7\n", None, "line 1.*separate columns or mark decimals"),
        ("t\tv\n1\t1,500\n2\t2,250\n", "v", "line 2, column 2 .v.*could mean 1500"),
        ("t;v\n1;1.500\n2;2,25\n", "v", "could mean 1500"),
        ("t,v\n1,20,5\n2,21,5\n", 2, "header has 2 names"),
        ("t,v\n1,20\n2,21,5\n3,22\n4,23\n", "v", "line 3: 3 fields instead of 2"),
        ("1  2.5  3.5\n2       3.5\n3  2.5  3.5\n4  2.5  3.5\n", 2, "line 2: 2 fields"),
        ("t,v\n10:00,ERR\n10:01,2\n10:02,3\n", "v", "line 2.*problem.missing"),
        ("v\n1\n#N/A\n3\n", "v", "line 3.*problem.missing"),
        ('v\n""\n2\n3\n', "v", "line 2.*missing"),
        ("v\n1\n1_0\n3\n", "v", "line 3.*not a number"),
        ('n,v\n"a,1\nb,2\n', "v", "quote is not closed"),
        ('v,n\n1,"\n2,"\n3,x\n', "v", "quote is not closed"),
        ("temp,lux\n1,2\n", "tmp", "did you mean 'temp'"),
        ("temp,lux\n1,2\n", 0, "from 1 to 2"),
        ("v,v\n1,2\n", "v", "fits columns 1, 2"),
        ("a,b\n1,2\n3,4\n", None, "problem.column"),
        ("a,b\n", "a", "data.csv"),
    ],
)
def test_doubtful_tables_are_refused(write, text, column, message):
    with pytest.raises(InputError, match=message):
        read_column(write(text), column)


LOG = "mote,v\n1,0\n2,9\n1,\n1.0,\n1,6\n2,9\n1,8\n1,x7\n"


@pytest.mark.parametrize("key", ["mote", "MOTE", 1, "1"])
def test_gaps_outside_the_window_do_not_matter(write, key):
    values, warnings = read_column(write(LOG), "v", {key: 1}, start=3, count=2)
    assert (values.tolist(), warnings) == ([6, 8], [])


@pytest.mark.parametrize(
    ("missing", "start", "count", "expected"),
    [("skip", 0, 3, [0, 6, 8]), ("interpolate", 0, 4, [0, 2, 4, 6]), ("interpolate", 2, 2, [4, 6])],
)
def test_gaps_are_mended_and_named(write, missing, start, count, expected):
    values, warnings = read_column(
        write(LOG), "v", {"mote": 1}, start=start, count=count, missing=missing
    )
    assert values.tolist() == expected
    assert "5." in warnings[0]


def test_a_misspelt_reading_is_never_skipped(write):
    with pytest.raises(InputError, match=r"line 9.*'x7' is not a number"):
        read_column(write(LOG), "v", {"mote": 1}, missing="skip")


def test_too_few_rows_are_counted(write):
    with pytest.raises(InputError, match="5 values are needed, but there are 2 rows that match"):
        read_column(write(LOG), "v", {"mote": "2"}, count=5)
    with pytest.raises(InputError, match=r"no row has mote = 3.*holds '1', '2'"):
        read_column(write(LOG), "v", {"mote": 3})


@given(
    values=st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=8),
    note=st.text('ab ,;\t"', max_size=5),
    separator=st.sampled_from(",;\t"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_what_csv_writes_is_read_exactly(
    tmp_path_factory, values, note, separator, quoting, encoding
):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=quoting)
    writer.writerow(["t", "note", "v"])
    for t, value in enumerate(values):
        writer.writerow([t, note, repr(value).replace(".", "," if separator == ";" else ".")])
    path = tmp_path_factory.getbasetemp() / "written.csv"
    path.write_bytes(text.getvalue().encode(encoding))
    assert read_column(path, "v")[0].tolist() == values
