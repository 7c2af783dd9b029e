import io

import pytest
from scipy.io import savemat

import conesplit


@pytest.fixture(scope="session")
def load(tmp_path_factory):
    """Read text, bytes or a dictionary of MATLAB variables through a file of some name."""
    folder = tmp_path_factory.mktemp("inputs")

    def read(contents, name="problem.dat-s", *arguments, **options):
        if isinstance(contents, dict):
            savemat(stream := io.BytesIO(), contents, **options)
            contents, name = stream.getvalue(), "problem.mat"
        (folder / name).write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return conesplit.read(folder / name, *arguments)

    return read
