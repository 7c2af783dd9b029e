import io
import struct
import zlib

import numpy as np
import pytest
from scipy import sparse
from scipy.io import loadmat, savemat

import conesplit
from conesplit import PSD, Free, Hermitian, InputError, Nonnegative, SecondOrder
from conesplit_plugins.formats import matfile
from reference import assert_solved

SMALL = {"A": [[1, 0, 0, 1]], "b": 1, "c": [2, 1, 1, 2], "K": {"s": 2}}


@pytest.mark.parametrize("layout", ["A", "At", "sparse", "misnamed"])
def test_rows_act_on_the_blocks_as_in_sedumi(load, layout):
    rng = np.random.default_rng(0)
    A, c = rng.integers(-9, 9, (3, 25)).astype(np.int8), rng.standard_normal(25)
    K = {"s": [3, 0, 1], "r": 4, "q": [[3], [2]], "l": 4, "f": 2, "scomplex": [], "note": "text"}
    rows = {
        "A": {"A": A},
        "At": {"At": A.T},
        "sparse": {"At": sparse.csc_array(A.T * 1.0), "c": sparse.csc_array(c[None])},
        "misnamed": {"At": A},
    }[layout]
    problem = load({"b": [1, 2, 3], "c": c, "K": K, "other": "text"} | rows, do_compression=True)
    sizes = Free(2), Nonnegative(4), *map(SecondOrder, (3, 2, 4)), PSD(3), PSD(1)
    assert problem.space.cones == sizes
    blocks = problem.space.unpack(z := rng.standard_normal(problem.space.dimension))
    blocks[4][:2] = np.array([[1, 1], [1, -1]]) @ blocks[4][:2] / np.sqrt(2)
    x = np.concatenate([block.ravel("F") for block in blocks])
    np.testing.assert_allclose(problem.A @ z, A @ x)
    assert problem.C @ z == pytest.approx(c @ x)


@pytest.mark.parametrize("name", ["A", "At"])
def test_complex_rows_and_blocks(load, name):
    rng = np.random.default_rng(1)
    c, *rows = rng.standard_normal((3, 14)) + 1j * rng.standard_normal((3, 14))
    K = {"f": 2, "q": 3, "s": 3, "scomplex": 1, "xcomplex": [2, 4, 5], "ycomplex": 2}
    A = np.array(rows)
    problem = load({name: A if name == "A" else A.conj().T, "b": [1, 2 + 3j], "c": c, "K": K})
    assert problem.space.cones == (Free(3), SecondOrder(5), Hermitian(3))
    f, q, X = problem.space.unpack(z := rng.standard_normal(17))
    x = np.concatenate([[f[0], f[1] + 1j * f[2], q[0]], q[1:3] + 1j * q[3:], X.ravel("F")])
    np.testing.assert_allclose(problem.A @ z, [*(A @ x).real, (A @ x)[1].imag])
    assert (problem.C @ z, problem.b.tolist()) == (pytest.approx(np.vdot(c, x).real), [1, 2, 3])


def test_bounded_complex_entries_have_free_imaginary_parts(load):
    rng = np.random.default_rng(2)
    c, a = rng.standard_normal((2, 15)) + 1j * rng.standard_normal((2, 15))
    K = {"f": 1, "l": 2, "q": 2, "r": 2, "s": 2, "z": 2, "xcomplex": [3, 4, 5, 7]}
    a[7:11], c[7:11] = a[7:11].real, c[7:11].real
    problem = load({"A": a, "b": 1, "c": c, "K": K})
    cones = Free(1), Nonnegative(2), SecondOrder(3), SecondOrder(2), PSD(2), Hermitian(2), Free(3)
    assert problem.space.cones == cones
    f, p, q, r, S, Z, free = problem.space.unpack(z := rng.standard_normal(18))
    r = np.array([[1, 1], [1, -1]]) @ r / np.sqrt(2)
    x = np.concatenate([f, p, q[:2], r, S.ravel("F"), Z.ravel("F")])
    x[[2, 3, 4, 6]] += 1j * np.array([free[0], free[1], q[2], free[2]])
    assert [*problem.A @ z, problem.C @ z] == pytest.approx([(a @ x).real, np.vdot(c, x).real])


ROWS = np.array([[1, 0, 0, 1], [0, 2, 2, 0]])


@pytest.mark.parametrize(
    "short",
    [
        {"A": ROWS, "b": 0, "c": 0},
        {"At": ROWS.T, "b": sparse.csc_array((1, 1)), "c": sparse.csc_array((1, 1))},
        {"A": ROWS, "At": sparse.csc_array(ROWS.T * 1.0)},
        {"A": ROWS, "At": []},
    ],
)
def test_other_ways_to_state_the_same_data(load, short):
    full = {"b": [0, 0], "c": np.zeros(4), "K": {"s": 2}}
    assert load(full | short).fingerprint == load(full | {"A": ROWS}).fingerprint


@pytest.mark.parametrize("count", [1, 5, 8, 16])
@pytest.mark.parametrize("kind", ["u1", "f8"])
def test_a_sparse_logical_tagged_as_doubles(count, kind):
    def element(tag, values, dtype):
        body = np.array(values, dtype).tobytes()
        return struct.pack("=II", tag, len(body)) + body + bytes(-len(body) % 8)

    body = element(6, [0x205, count], "u4") + element(5, [20, 1], "i4") + element(1, [65], "i1")
    body += element(5, range(count), "i4") + element(5, [0, count], "i4")
    body += element(9, [1] * count, kind)
    A = matfile.load(saved({}) + struct.pack("=II", 14, len(body)) + body, ["A"])["A"]
    assert A.toarray().ravel().tolist() == [1] * count + [0] * (20 - count)


def test_a_rotated_cone_is_solved(load):
    problem = load({"A": [[0, 1, 0], [0, 0, 1]], "b": [2, 6], "c": [1, 0, 0], "K": {"r": 3}})
    assert_solved(problem, conesplit.solve(problem), 9)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"K": 3}, "no struct K"),
        ({"K": {"s": 3}}, "c has 4 entries, but K has 9"),
        ({"K": {"s": -2}}, "K.s must hold whole numbers"),
        ({"K": {"s": 1e10}}, "GiB of memory"),
        ({"K": {"s": 2, "ep": 1}}, "K.ep is not supported"),
        ({"K": {"r": 1, "l": 3}}, "at least 2"),
        ({"K": {"s": 2, "scomplex": 2}}, "past 1"),
        ({"K": {"l": 4, "xcomplex": 5}}, "K.xcomplex holds a position past 4"),
        ({"K": {"s": 1, "z": 1, "l": 2, "scomplex": 2}}, "K.scomplex holds a position past 1"),
        ({"At": [[2], [0], [0], [2]]}, "A and At disagree"),
        ({"At": np.ones((4, 2))}, "A and At disagree"),
        ({"b": 0, "A": np.ones((2, 3))}, "K has 4 entries"),
        ({"c": 1}, "c has 1 entries"),
        ({"c": [2, 1j, -1j, 2]}, "K.scomplex omits"),
        ({"c": np.eye(2)}, "c must be a vector"),
        ({"b": [1, 2]}, "b has 2 entries"),
        ({"b": "one"}, "b must be a numeric"),
        ({"A": [[1, 0, np.nan, 1]]}, r"A\(1, 3\) is NaN"),
    ],
)
def test_faults_are_named(load, change, cause):
    with pytest.raises(InputError, match=cause):
        load(SMALL | change)


def saved(variables, **options):
    savemat(stream := io.BytesIO(), variables, **options)
    return stream.getvalue()


def test_files_of_other_kinds_are_refused(load):
    huge = zlib.compress(struct.pack("<II", 14, 2**31) + saved({"A": 1.0})[136:])
    for data, cause in [
        (b"MATLAB 7.3 MAT-file".ljust(600), "-v7.3"),
        (b"# Created by Octave".ljust(600), "not a MATLAB file"),
        (saved(SMALL)[:-9], "cut short"),
        (saved({"K": {"s": 2}}), "no variable b"),
        (saved({}) + struct.pack("<II", 15, len(huge)) + huge, "limit of 1 GiB"),
    ]:
        with pytest.raises(InputError, match=cause):
            load(data, "problem.mat")


def assert_same_as_scipy(data):
    ours, theirs = matfile.load(data, ("A", "At", "b", "c", "K")), loadmat(io.BytesIO(data))
    pairs = [(value, theirs["K"][name][0, 0]) for name, value in ours.pop("K").items()]
    assert len(ours) == 3
    for found, expected in pairs + [(value, theirs[name]) for name, value in ours.items()]:
        if sparse.issparse(expected):
            parts = expected.data.astype(complex), expected.indices, expected.indptr
            expected = sparse.csc_array(parts, shape=expected.shape)
        assert found.shape == expected.shape
        assert (found != sparse.csr_array(expected * 1.0)).nnz == 0


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("kind", [bool, "u1", "i2", "i8", "f4", complex])
def test_the_reader_agrees_with_scipy(compress, kind):
    values = np.arange(6).reshape(2, 3).astype(kind)
    variables = {
        "A": sparse.csc_array(values * 1j),
        "b": values,
        "c": [],
        "K": {"s": values[:1, 1]},
    }
    assert_same_as_scipy(saved(variables, do_compression=compress))


def test_the_reader_agrees_with_scipy_on_files_from_matlab(data):
    for name in "arch0", "copo14", "hamming_7_5_6", "keller4", "quantum", "truss5":
        assert_same_as_scipy((data / "sedumi" / f"{name}.mat").read_bytes())


def test_a_published_complex_problem(data):
    problem = conesplit.read(data / "sedumi" / "quantum.mat")
    assert_solved(problem, conesplit.solve(problem), -0.75395345)
