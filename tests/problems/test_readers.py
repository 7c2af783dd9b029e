"""Files read to the right arrays, or are refused with the line and the cause."""

import gzip
import io
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import io as scipy_io
from scipy import sparse

import conesplit
from conesplit import InputError
from conesplit_problems.graphs import read_graph
from conesplit_problems.matrices import read_matrix

EXAMPLES = Path(__file__).resolve().parents[2] / "examples" / "data"
SAMPLES = [
    ("theta", "petersen.clq", {}),
    ("maxcut", "cut12.txt", {}),
    ("biq-extended", "binary12.sparse", {}),
    ("qap", "layout6.dat", {}),
    ("fap", "network12.dat", {}),
    ("clustering", "points.csv", {"k": 3, "ignore": "name"}),
    ("nearest-correlation", "correlation.csv", {}),
    ("random-sdp", "random.toml", {}),
    ("rank1-tensor", "tensor.npy", {}),
]
BINARY = b"12\nc\np col 9 2\n" + bytes([0, 0x80, 0, 0, 0, 0, 0, 0, 0x01, 0])
MARKET = b"%%MatrixMarket matrix coordinate real symmetric\n3 3 3\n1 1 1\n2 1 0.5\n3 2 -0.5\n"
POINTS = [[1.5, 2], [3, -4.25], [5, 6]]

pytestmark = pytest.mark.filterwarnings("ignore:left out as labels")


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "input"

    def save(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


@pytest.mark.parametrize(("name", "file", "params"), SAMPLES[:-1])
def test_files_as_people_save_them(saved, name, file, params):
    text = (EXAMPLES / file).read_text()
    expected = conesplit.read(EXAMPLES / file, name, params).fingerprint
    for variant in (
        text.encode("utf-8-sig"),
        text.replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(text.encode()),
        "# a comment\n\n" + text.replace(" ", "\t").replace("\n", " \n\n").rstrip(),
    ):
        assert conesplit.read(saved(variant), name, params).fingerprint == expected


@pytest.mark.parametrize(
    "content",
    [
        "c two edges\np edge 9 2\ne 1 2\ne 9 8\n",
        "p col 9 4\ne 1 2\ne 2 1\ne 8 9\ne 9 8\n",
        "P EDGE 9 2\nE 1 2\nE 2 1\nE 8 9\nE 9 8\n",
        "9 2\n1 2 1.0D+00\n8 9 1\n",
        "9 2\n1 2\n8 9\n",
        "Path graphs, 2024\n9 2\n1 2\n8 9\n",
        "9,2,\n1,2,1\n8, 9, 1\n",
        "9 2\n1,2\n8,9\n",
        "9;2\n1;2;1,0\n8;9;1\n",
        BINARY,
    ],
)
def test_graph_formats(saved, content):
    expected = np.zeros((9, 9))
    expected[[0, 1, 7, 8], [1, 0, 8, 7]] = 1
    assert np.array_equal(read_graph(saved(content)), expected)


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        ("p edge 2 1\ne 1 2\nbest = {1}\n", "line 3"),
        ("p edge 2 2\ne 1 2\ne 2 2\n", "itself"),
        ("p edge 2 1\nn 2 50\ne 1 2\n", "vertex weights from line 2 on are ignored"),
    ],
)
def test_what_a_graph_leaves_out_is_told(saved, content, notice):
    with pytest.warns(UserWarning, match=notice):
        assert read_graph(saved(content)).tolist() == [[0, 1], [1, 0]]


def test_entries_land_where_the_format_says(saved):
    Q = conesplit.read(saved("2 2\n1 1 -3\n2 1 5\n"), "biq").instance.Q
    assert Q.tolist() == [[-3, 5], [5, 0]]
    qap = conesplit.read(saved("2 1 2\n3\n4 5 6 7\n8"), "qap").instance
    assert (qap.A.tolist(), qap.B.tolist()) == ([[1, 2], [3, 4]], [[5, 6], [7, 8]])
    fap = conesplit.read(saved("3 3 2\n1 2 1000\n3 2 0.5\n1 3 0\n"), "fap", {"k": 5}).instance
    assert (fap.k, fap.hard.sum(), fap.edges.sum(), fap.weights.sum()) == (5, 2, 6, 1)
    random = conesplit.read(saved("n = 4\nm = 3\n"), "random-sdp", {"m": 5})
    assert random.A.shape == (5, 10)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("1.5,2\n3,-4.25\n5,6", {}),
        ("  1.5   2\n 3 -4.25D0\n5\t6\n", {}),
        ("sep=;\nx;y\n1,5;2\n3;-4,25\n;\n5;6\n", {}),
        ('"x","y"\n"1.5","2"\n"3","-4.25"\n"5","6"\n', {}),
        ("Survey of 2024\nx y\n1.5 2\n3 -4.25\n5 6\n", {}),
        ("Title,,\nx,y,\n1.5,2,\n3,-4.25,\n5,6,\n", {}),
        (';; note\nx,y\n"a, b",1.5,2\nc,3,-4.25\n7,5,6\n', {}),
        ("day\tx\ty\n2024-01-02\t1.5\t2\n2024-01-03\t3\t-4.25\n2024-01-04\t5\t6\n", {}),
        (",0,1\n0,1.5,2\n1,3,-4.25\n2,5,6\n", {}),
        ('"x" "y"\n"7" 1.5 2\n"2" 3 -4.25\n"9" 5 6\n', {}),
        ("x y\n1 1.5 2\n2 3 -4.25\n3 5 6\n", {}),
        ("c,x,y\nred,1.5,2\n#ff0000,3,-4.25\nred,5,6\n", {}),
        ("x y\n0 1.5 2\n1 3 -4.25\n2 5 6\n", {}),
        ("Unnamed: 0,x,y\n7,1.5,2\n2,3,-4.25\n9,5,6\n", {}),
        ("Unnamed: 0,0,1\n0,1.5,2\n1,3,-4.25\n2,5,6\n", {}),
        (",Unnamed: 0.1,Unnamed: 0,x,y\n0,0,0,1.5,2\n1,1,1,3,-4.25\n2,2,2,5,6\n", {}),
        (",,x,y\n0,0,1.5,2\n0,1,3,-4.25\n1,0,5,6\n", {}),
        ("x,Unnamed: 1\n1.5,2\n3,-4.25\n5,6\n", {}),
        ("x,y,c,\n1.5,2,0,\n3,-4.25,1,\n5,6,1,\n", {"ignore": [-1]}),
        ("1.5;2;0;;\n3;-4.25;1;;\n5;6;1\n", {"ignore": [-1]}),
        ("x,y,c,Unnamed: 3\n1.5,2,0,\n3,-4.25,1,\n5,6,1,\n", {"ignore": [-1]}),
        ("x,y,c\n1.5,2,0,\n3,-4.25,1,\n5,6,1,\n", {"ignore": ["c"]}),
        ("x,y,c,\n1.5,2,0\n3,-4.25,1\n5,6,1\n", {"ignore": ["C"]}),
        ("# x,y,c,\n1.5,2,0,\n3,-4.25,1,\n5,6,1,\n", {"ignore": ["c"]}),
        ("#,x,y\n1,1.5,2\n2,3,-4.25\n3,5,6\n", {}),
        ("# x,y,label\n1.5,2,0\n3,-4.25,1\n5,6,1\n", {"ignore": ["label"]}),
        ("0,1\n1.5,2\n3,-4.25\n5,6\n", {"header": True}),
        ("2020,2021\n1.5,2\n3,-4.25\n5,6\n", {"header": True}),
        ("id,x,y,class\n1,1.5,2,?\n2,3,-4.25,1\n3,5,6,2\n", {"ignore": [1, "class"]}),
        (npy(np.pad(POINTS, [(0, 0), (0, 1)]).astype(">f4")), {"ignore": [-1]}),
    ],
)
def test_tables(saved, content, options):
    assert read_matrix(saved(content), **options).tolist() == POINTS


@pytest.mark.parametrize(
    ("top", "options", "first", "notice"),
    [
        ("country,2019,2020", {}, [], "line 1 is read as a header"),
        ("a,0,1", {}, [[0, 1]], "header=true"),
        ("name,x,y", {"header": True}, [], "line 2 is read as data"),
        ("#a,7,9", {}, [], "line 1 looks like a row"),
        ("a,,", {}, [], "skipped as a title"),
        ("a,2019,2020", {"header": False}, [[2019, 2020]], "labels"),
    ],
)
def test_a_doubtful_first_row_is_told(saved, top, options, first, notice):
    with warnings.catch_warnings(record=True, action="always") as told:
        table = read_matrix(saved(f"{top}\nb,1.5,2\nc,3,-4.25\nd,5,6\n"), **options)
    assert table.tolist() == first + POINTS
    assert any(notice in str(warning.message) for warning in told)


@pytest.mark.parametrize(("name", "file", "params"), SAMPLES[1:5])
@pytest.mark.parametrize(("separator", "point"), [(" ", "."), (",", "."), (";", ","), ("\t", ",")])
def test_titles_and_separators(saved, name, file, params, separator, point):
    lines = (EXAMPLES / file).read_text().splitlines()
    rows = [separator.join(line.split()).replace(".", point) for line in lines]
    path = saved("\n".join(["Plant 3, May 2024", *rows]))
    assert (
        conesplit.read(path, name).fingerprint == conesplit.read(EXAMPLES / file, name).fingerprint
    )


def test_decimal_commas_among_semicolons(saved):
    assert conesplit.read(saved("1;1\n1;1;-1,5\n"), "biq").instance.Q.tolist() == [[-1.5]]


def test_what_a_table_leaves_out_or_doubts_is_told(saved):
    with pytest.warns(UserWarning, match="labels: column 1, 3"):
        read_matrix(saved("a,1,x\nb,2,y\n"))
    with pytest.warns(UserWarning, match="header=true"):
        read_matrix(saved("0,1,2\n4,5,6\n"))


def test_doubtful_columns_are_told_or_refused(saved):
    with pytest.warns(UserWarning, match="column 2 counts the rows; .* ignore=2"):
        assert read_matrix(saved("x,id\n7,1\n5,2\n9,3\n")).shape == (3, 2)
    with pytest.warns(UserWarning, match="column 1 is ignored, but it is empty"):
        read_matrix(saved(",x,y\n,7,1\n,5,3\n"), ignore=[1])
    with pytest.warns(UserWarning, match="column 2 is empty"):
        read_matrix(saved("7,,1\n5,,3\n"))
    with pytest.raises(InputError, match="2 columns are named 'a'"):
        read_matrix(saved("a,a,b\n1,5,2\n"), ignore=["a"])
    with warnings.catch_warnings(action="error"):
        read_matrix(saved("x,y\n7,1\n5,2\n9,4\n"))


@pytest.mark.parametrize(
    ("name", "content"), [("theta", "c café\np edge 2 0\n"), ("nearest-correlation", "café\n1\n")]
)
def test_a_guessed_code_page_is_told(saved, name, content):
    with pytest.warns(UserWarning, match="Windows-1252"):
        conesplit.read(saved(content.encode("cp1252")), name)


@pytest.mark.parametrize("layout", [np.array, sparse.coo_array])
@pytest.mark.parametrize("M", [POINTS, [[1, 2, 0], [2, 3, 4], [0, 4, 5]]])
def test_matrix_market_as_scipy_writes_it(saved, layout, M):
    scipy_io.mmwrite(buffer := io.BytesIO(), layout(M))
    assert read_matrix(saved(buffer.getvalue())).tolist() == M


@pytest.mark.parametrize(
    ("name", "content", "line", "cause"),
    [
        ("theta", "c nothing\n", 1, "p edge"),
        ("theta", "p edge 3 2\ne 1 2\n", 1, "promises 2"),
        ("theta", "p edge 3 1\n\ne 0 2\n", 3, "from 1 to 3, not 0"),
        ("theta", "p edge 3 1\ne 1 x\n", 2, "not 'x'"),
        ("theta", "p edge 3 0\np edge 4 0\n", 2, "second"),
        ("theta", "p edge 99999999 0\n", 1, "GiB"),
        ("theta", BINARY[:-1], None, "take 10 bytes"),
        ("maxcut", "3 2\n1 2 1\n2 1 5\n", 3, "line 2"),
        ("maxcut", "3 2\n1 2 1\n2 3\n", 3, "expected 3 numbers"),
        ("biq", "2 2\n1 2 1\n1 2 1\n", 3, "line 2"),
        ("biq", "2 1\n1 2 nan\n", 2, "not 'nan'"),
        ("biq", "2 1\n1 2 1,5\n", 2, "not '1,5'"),
        ("biq", "0 0\n", 1, "at least 1"),
        ("qap", "2\n1 2 3 4\n5 6 7\n", 3, "take 8 numbers, not 7"),
        ("qap", "3000\n1\n", 1, "GiB"),
        ("fap", "3 1\n1 2 1\n", 1, "frequencies"),
        ("fap", "Title\n3 1 1\n1 2 1\n", 2, "frequencies"),
        ("biq", "Title\n2;1\n1;2;1,234\n", 3, "not '1,234'"),
        ("biq", "2 x\n1 2 1\n", 1, "header"),
        ("maxcut", "3,1\n1,2,1,5\n", 2, "not 4"),
        ("clustering", "a,?,?\nb,1,2\nc,3,4\n", 1, "column 2: a missing value"),
        ("clustering", "name,x,y\na,,\nb,1,2\nc,3,4\n", 2, "column 2: a missing value"),
        ("fap", "3 1 2\n2 2 1\n", 2, "itself"),
        ("clustering", "x,y\n1,2\n3,?\n5,6\n", 3, "column 2: a missing value"),
        ("clustering", "#N/A,2\n3,4\n5,6\n", 1, "column 1: a missing value"),
        ("clustering", "1,two\n3,4\n5,6\n", 1, "column 2: not a plain number"),
        ("clustering", "x,y\n1,\n3,\n", 2, "column 2: a missing value"),
        ("clustering", "1,2\n3\n5,6\n", 2, "has 1 columns"),
        ("clustering", "1;1,234\n2;5,678\n", 1, "'1,234'"),
        ("clustering", "1,5 2,5\n3,5 4,5\n", 1, "'5 2'"),
        ("clustering", "1,5%\n2,7%\n", 1, "'5%'"),
        ("clustering", "a,1\nb,2\nTotal,3\n", 3, "sums up"),
        ("clustering", "x,y\n", None, "no rows"),
        ("nearest-correlation", "1,0.5\n0.4,1\n", None, "not symmetric"),
        ("nearest-correlation", MARKET.replace(b"real", b"complex"), 1, "complex"),
        ("nearest-correlation", MARKET.replace(b"3 2 ", b"2 1 "), 5, "line 4"),
        ("clustering", b"My matrix\n" + MARKET, 2, "banner must start"),
        ("clustering", MARKET[1:].replace(b"real", b"complex"), 1, "complex"),
        ("rank1-tensor", "1 2\n3 4\n", None, r"not a \.npy"),
        ("rank1-tensor", npy(np.array([{}])), None, "Object arrays"),
        ("rank1-tensor", npy(np.ones((2, 2)))[:-1], None, r"not a \.npy"),
        ("random-sdp", "n = 4\nm = 3\nsed = 1\n", None, "did you mean 'seed'"),
        ("random-sdp", "n = 4\n", None, "row count"),
    ],
)
def test_faults_are_named(saved, name, content, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        conesplit.read(path := saved(content), name, {"k": 2} if name == "clustering" else {})
    assert (caught.value.path, caught.value.line) == (path, line)


PIECES = [
    b"",
    b"\n",
    b" ",
    b",",
    b";",
    b'"',
    b"-",
    b"0",
    b"e",
    b"p ",
    b"nan",
    b"1e308",
    b"\0",
    b"#",
]
EDITS = st.tuples(
    st.integers(0, 400),
    st.sampled_from([0, 1, 5, 999]),
    st.sampled_from(PIECES) | st.binary(max_size=2),
)


@pytest.mark.parametrize(
    ("name", "file", "params"),
    [*SAMPLES, ("theta", BINARY, {}), ("nearest-correlation", MARKET, {})],
    ids=[*(file for _, file, _ in SAMPLES), "binary", "market"],
)
@settings(max_examples=40)
@given(st.lists(EDITS, min_size=1, max_size=4))
def test_a_damaged_file_reads_or_is_refused(saved, name, file, params, edits):
    data = bytearray(file if isinstance(file, bytes) else (EXAMPLES / file).read_bytes())
    for place, length, piece in edits:
        start = place % (len(data) + 1)
        data[start : start + length] = piece
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", RuntimeWarning)
        try:
            outcome = conesplit.read(path := saved(bytes(data)), name, params).instance
        except InputError as error:
            outcome = error.path == path
    assert outcome
