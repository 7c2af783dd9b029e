"""One problem, written in each of SDPA's layouts with line ends anywhere, reads the same."""

import itertools
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import conesplit
from conesplit import Hermitian, InputError, Nonnegative
from conesplit_plugins.formats import lines
from reference import assert_solved

DENSE = "1\n2\n2 -1\n{4}\n{ {2, 1},\n  {1, 3} }\n{5}\n{ {1, 0},\n  {0, 1} }\n{1}\n"
# As sparse entries, these numbers put 1 at (1, 1) and (2, 2) of F₁.
BOTH = "1\n1\n-5\n7\n1 1 1 1 1\n1 1 2 2 1\n"
COMPLEX = "1\n1\n2\n1\n0 1 1 2 3-4j\n1 1 1 1 1+0j\n1 1 2 2 1\n"


def random_block(rng, size, is_complex):
    if size < 0:
        return rng.standard_normal(-size)
    M = rng.standard_normal((size, size))
    M = M + 1j * rng.standard_normal(M.shape) if is_complex else M
    return M + M.conj().T


def entries(rng, F):
    for k, blocks in enumerate(F):
        for block, M in enumerate(blocks, 1):
            for pair in itertools.combinations_with_replacement(range(len(M)), 2):
                i, j = rng.permutation(pair)
                if M.ndim == 2 or i == j:
                    yield from (k, block, i + 1, j + 1, M[i, j] if M.ndim == 2 else M[i])


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("name", ["p.dat-s", "p.dat"])
@given(
    sizes=st.lists(st.sampled_from([-5, -1, 1, 2, 5]), min_size=1, max_size=3),
    blanks=st.sampled_from([[" "], ["\n"], [" ", " ", ", ", "\n", "}\n\n{"]]),
    seed=st.integers(0, 99),
)
def test_every_layout_states_the_same_matrices(load, name, is_complex, sizes, blanks, seed):
    rng = np.random.default_rng(seed)
    F = [[random_block(rng, size, is_complex) for size in sizes] for _ in range(3)]
    dense = (x for blocks in F for M in blocks for x in M.ravel())
    words = [2, len(sizes), *sizes, 0.5, -3, *(dense if name == "p.dat" else entries(rng, F))]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lines, "_CHUNK", 100)
        problem = load("".join(f"{word}{rng.choice(blanks)}" for word in words), name)
    X = problem.space.unpack(x := rng.standard_normal(problem.space.dimension))
    products = [sum(np.vdot(M, B).real for M, B in zip(Fk, X, strict=True)) for Fk in F]
    np.testing.assert_allclose([-problem.C @ x, *problem.A @ x], products)
    assert problem.b.tolist() == [0.5, -3]
    assert [np.iscomplexobj(B) for B in X] == [is_complex and size > 0 for size in sizes]


@given(st.lists(st.complex_numbers(max_magnitude=1e100), min_size=1))
def test_the_bulk_parser_of_words_agrees_with_the_plain_one(values):
    for kind, numbers in (complex, values), (float, [z.real for z in values]):
        data = " ".join(f"{z:.17E}" for z in numbers).replace("E", "D").replace("j", "i").encode()
        assert lines._parse_words(data, kind).tolist() == numbers
        assert lines.Lines(data)._numbers(len(numbers), kind).tolist() == numbers


@pytest.mark.parametrize("name", ["p.dat", "P.DAT.GZ", "p.sdpa", "no suffix"])
def test_a_dense_file_is_solved(load, name):
    with warnings.catch_warnings(action="error"):
        problem = load(DENSE, name)
    assert_solved(problem, conesplit.solve(problem), 20)


def test_the_name_decides_where_the_numbers_fit_both_layouts(load):
    with pytest.warns(UserWarning, match="read as dense"):
        assert load(BOTH, "p.dat").A.toarray().tolist() == [[1, 1, 2, 2, 1]]
    with pytest.warns(UserWarning, match="read as sparse"):
        assert load(BOTH, "p.sdpa").A.toarray().tolist() == [[1, 1, 0, 0, 0]]
    assert load(BOTH, "p.dat-s").A.toarray().tolist() == [[1, 1, 0, 0, 0]]
    with pytest.warns(UserWarning, match="read as sparse.* take 10 numbers, not 5"):
        load(BOTH.removesuffix("1 1 2 2 1\n"), "p.dat")


def test_a_complex_file_is_solved(load):
    problem = load(COMPLEX + "0 1 2 1 3+4i\n", "p.dat-c")
    assert_solved(problem, conesplit.solve(problem), 5)
    real = load("1\n2\n2 -1\n1\n1 1 1 1 1\n", "p.dat-c")
    assert real.space.cones == (Hermitian(2), Nonnegative(1))


@pytest.mark.parametrize(
    ("text", "name", "line", "cause"),
    [
        (BOTH, "p.txt", None, "fit both"),
        (DENSE, "p.dat-s", 5, "If the file is dense"),
        (DENSE.removesuffix("{1}\n"), "p.dat", 9, "take 10 numbers, not 9"),
        (DENSE.replace("{1, 0}", "{1, 8}"), "p.dat", 8, "block 1 of matrix 1 is not symmetric"),
        (DENSE.replace("{5}", "{x}"), "p.dat", 7, "found 'x'"),
        (COMPLEX + "0 1 2 1 3-4j\n", "p.dat-c", 8, "lines 5 and 8"),
        (COMPLEX.replace("1+0j", "1+1j"), "p.dat-c", 6, "must be real"),
        (COMPLEX.replace("3-4j", "3 -4j"), "p.dat-c", 5, "expected `matrix"),
        (COMPLEX.replace("3-4j", "3-1e999j"), "p.dat-c", 5, "expected a number"),
        (COMPLEX.replace("1 1 2 2", "1 1 2j 2"), "p.dat-c", 7, "i must be a whole number"),
        ("1 1 2 1\n1 1 1 1 1 1 1 2 2\n", "p.dat-s", 2, "the last entry has 4"),
        ("1 1 2 1\n1 1 1 1 1 1 1 1 1 2\n", "p.dat-s", 2, "entry 2 repeats"),
        ("1\n1\n2\n1\n0 1 1 2 3,1\n1 1 1 1\n", "p.dat-s", 5, "expected `matrix"),
        ("3 2\n1 2 1\n2 3 1\n", "graph.txt", None, "name its class with --problem"),
    ],
)
def test_faults_are_named_with_their_line(load, text, name, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        load(text, name)
    assert caught.value.line == line


def test_no_instance_of_a_class_passes_for_a_general_problem(data):
    for folder in "biq", "fap", "points", "qaplib":
        for path in (data / folder).iterdir():
            with pytest.raises(InputError, match="--problem"):
                conesplit.read(path)
