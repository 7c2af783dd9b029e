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


def test_a_rotated_cone_is_solved(load):
    problem = load({"A": [[0, 1, 0], [0, 0, 1]], "b": [2, 6], "c": [1, 0, 0], "K": {"r": 3}})
    assert_solved(problem, conesplit.solve(problem), 9)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"K": 3}, "no struct K"),
        ({"K": {"s": 3}}, "c has 4 entries, but K has 9"),
        ({"K": {"s": -2}}, "K.s must hold whole numbers"),
        ({"K": {"s": 1e7}}, "GiB of memory"),
        ({"K": {"s": 2, "ep": 1}}, "K.ep is not supported"),
        ({"K": {"r": 1, "l": 3}}, "at least 2"),
        ({"K": {"s": 2, "scomplex": 2}}, "past 1"),
        ({"K": {"l": 4, "xcomplex": 1}}, "K.xcomplex"),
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
