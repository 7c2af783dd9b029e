"""What a job needs to reach a machine with another disk, another system or no conesplit."""

import functools
import os
import pickle
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path, PurePath
from typing import Any

import attrs

from conesplit import InputError, Problem, read
from conesplit_plugins.batch.jobs import Job
from conesplit_plugins.commands.arguments import named_files


@attrs.frozen
class _Attachment:
    """A file's contents, with the name that tells its format and the path to show in messages."""

    name: str
    path: str
    contents: bytes = attrs.field(repr=False)

    @classmethod
    def of(cls, path: Path) -> "_Attachment":
        try:
            return cls(path.name, str(path), path.read_bytes())
        except OSError as error:
            raise InputError(error.strerror or str(error), path) from None

    def save(self, folder: Path) -> Path:
        copy = Path(tempfile.mkdtemp(dir=folder), self.name)
        copy.write_bytes(self.contents)
        return copy


class PackedJob:
    """A job with its files. Paths are text, since Windows's cannot be unpickled elsewhere."""

    def __init__(self, job: Job) -> None:
        self.name, self._problem, self._file = job.name, job.problem, _Attachment.of(job.file)
        self._params = _without_paths(job.params)
        others = named_files(job.problem, job.params, Path())
        self._others = {key: _Attachment.of(path) for key, path in others.items()}

    def read(self) -> Problem:
        with tempfile.TemporaryDirectory() as folder:
            file = self._file.save(Path(folder))
            others = {key: other.save(Path(folder)) for key, other in self._others.items()}
            try:
                return read(file, self._problem, self._params | others)
            except InputError as error:
                shown = {str(copy): self._others[key].path for key, copy in others.items()}
                shown[str(file)] = self._file.path
                path = shown.get(str(error.path), error.path)
                raise InputError(error.cause, path, error.line) from None


def _without_paths(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _without_paths(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_without_paths, value))
    return os.fspath(value) if isinstance(value, PurePath) else value


class SealedCall:
    """A call whose pickle can be loaded and passed on with the standard library alone.

    Dask's scheduler unpickles every task. There this one is `pickle.loads` waiting to be called
    on some bytes, and only the worker that calls it imports the function and makes the call.
    """

    __name__ = "conesplit"  # Dask names the task after it.

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._call = function, arguments

    def __call__(self) -> Any:
        function, arguments = self._call
        return function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial, (pickle.loads, pickle.dumps(_CalledOnLoading(self._call)))


@attrs.define(getstate_setstate=False)
class _CalledOnLoading:
    call: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.call
