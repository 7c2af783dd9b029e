"""Whatever a file holds, reading gives a result or `InputError`."""

import gzip
import io
import re
from argparse import Namespace
from contextlib import suppress

import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import savemat

from conesplit import InputError, Problem, load_spec
from conesplit.plugin import Spec
from conesplit_plugins.batch import read_jobs
from conesplit_plugins.commands.runfile import with_run_file

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
FUZZ = settings(max_examples=120)

SDPA = '"title\n2 =m\n2\n{2, -2}\n3 0.5\n0 1 1 2 1.5\n0 2 2 2 -4\n1 1 1 1 1\n2 2 1 1 1D1\n'
DENSE = "1 =m\n2\n{2, -2}\n3\n{{1, 2},\n {2, 1}}\n{1, 0}\n{{1, 0},\n {0, 1}}\n{4, 5}\n"
COMPLEX = "1 2 2 -1 3\n0 1 1 2 1-2j 0 2 1 1 1+0j\n1 1 2 1 1j\n1 1 1 1 1\n"
CBF = (
    "VER|2|OBJSENSE|MIN|PSDVAR|1|2|VAR|7 3|QR 3|L- 1|SVECPSD 3|PSDCON|1|2|CON|3 2|L= 1|Q 2|"
    "OBJBCOORD|1|"
    "OBJFCOORD|1|0 1 0 1|OBJACOORD|1|0 1|FCOORD|1|0 0 1 1 2|ACOORD|2|0 0 1|2 3 1|BCOORD|1|1 2|"
    "HCOORD|1|0 1 1 0 3|DCOORD|1|0 0 0 1|"
).replace("|", "\n")
WORDS = ["0", "1", "2", "3", "-1", "0.5", "1e9", "1e30", "9" * 400, "nan", "", "\n", "F", "QR", "٣"]
WORDS += ["1j", "1e999j", "SVECPSD", "1,5", "-1e100"]
KEYS = ["use", "when", "steps", "phases", "name", "blocks", "cone", "order", "controls", "tau"]
NAMES = ["sweep", "multiplier", "nesterov", "linear", "not ", "scale", "stop", "cone", "tuned"]
VALUES = st.recursive(
    st.sampled_from([*NAMES, 10**400]) | st.booleans() | st.integers() | st.floats() | st.dates(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS), inner),
    max_leaves=5,
)


@st.composite
def reworded(draw, text):
    pieces = re.split(r"(\s+)", text)
    for _ in range(draw(st.integers(1, 3))):
        pieces[draw(st.integers(0, len(pieces) - 1))] = draw(st.sampled_from(WORDS))
    return "".join(pieces).encode()


@st.composite
def damaged(draw, data):
    data, random = bytearray(data), draw(st.randoms(use_true_random=True))
    for _ in range(random.randint(1, 3)):
        data[random.randrange(len(data))] = random.choice([0, 1, 5, 255, random.randrange(256)])
    return bytes(data[: random.choice([None, None, None, random.randrange(len(data))])])


def sedumi(**options):
    K = {
        "f": 1,
        "l": 1,
        "q": 2,
        "r": 2,
        "s": 2,
        "z": 1,
        "scomplex": 1,
        "xcomplex": [1, 2],
        "ycomplex": 1,
    }
    A = sparse.csc_array(np.eye(11, 2) * 1j)
    savemat(stream := io.BytesIO(), {"At": A, "b": [1, 2], "c": np.ones(11), "K": K}, **options)
    return stream.getvalue().replace(stream.getvalue()[:116], b"MATLAB 5.0".ljust(116))


FILES = {
    "p.dat-s": reworded(SDPA) | damaged(SDPA.encode()),
    "p.dat": reworded(DENSE) | damaged(DENSE.encode()),
    "p.dat-c": reworded(COMPLEX) | damaged(COMPLEX.encode()),
    "p.cbf": reworded(CBF) | damaged(CBF.encode()),
    "p.mat": damaged(sedumi()),
    "packed.mat": damaged(sedumi(do_compression=True)),
    "unnamed": st.binary()
    | damaged(gzip.compress(SDPA.encode(), mtime=0))
    | damaged(CBF.encode("utf-16")),
}


def test_the_files_are_sound_before_they_are_damaged(load):
    files = SDPA, DENSE, COMPLEX, CBF, sedumi()
    assert [load(data, "unnamed").b.size for data in files] == [2, 1, 1, 6, 3]


@pytest.mark.parametrize("name", FILES)
@FUZZ
@given(data=st.data())
def test_problem_files(load, name, data):
    with suppress(InputError):
        assert isinstance(load(data.draw(FILES[name]), name), Problem)


JOBS = 'name,problem,file,params\na,clustering,p.csv,"k=3 ignore=[1, 2]"\nb,,p.dat-s,\n'
RUN = 'file = "p.csv"\nproblem = "clustering"\ntol = 1e-5\n[params]\nk = 3\n[set]\na.b = 2\n'


@FUZZ
@given(reworded(JOBS) | damaged(JOBS.encode()), reworded(RUN) | damaged(RUN.encode()))
def test_job_lists_and_run_files(tmp_path_factory, jobs, run):
    (path := tmp_path_factory.getbasetemp() / "fuzzed").write_bytes(jobs)
    with suppress(InputError):
        assert read_jobs(path)
    path.write_bytes(run)
    with suppress(InputError):
        assert with_run_file(Namespace(file=path, problem=None, params={}, set={})).file


def _containers(node):
    if isinstance(node, dict | list) and node:
        yield node
        for item in node.values() if isinstance(node, dict) else node:
            yield from _containers(item)


@FUZZ
@given(data=st.data())
def test_specs(tmp_path_factory, data):
    table = load_spec(data.draw(st.sampled_from(["admm3c", "abcd", "msncg-alm"]))).to_table()
    node = data.draw(st.sampled_from(list(_containers(table))))
    places = [*node, *KEYS] if isinstance(node, dict) else range(len(node))
    node[data.draw(st.sampled_from(places))] = data.draw(VALUES)
    text = tomli_w.dumps(table).encode()
    path = tmp_path_factory.getbasetemp() / "fuzzed.toml"
    path.write_bytes(data.draw(st.just(text) | damaged(text)))
    overrides = data.draw(st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=1))
    with suppress(InputError):
        assert isinstance(load_spec(path, overrides), Spec)
