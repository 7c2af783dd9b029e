"""Results on disk."""

from os import PathLike

from conesplit.result import Result


def save_result(result: Result, path: str | PathLike[str]) -> None:
    raise NotImplementedError


def load_result(path: str | PathLike[str]) -> Result:
    raise NotImplementedError
