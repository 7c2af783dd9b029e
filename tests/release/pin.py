"""Write a release's folder. From tests/, with that release installed: python -m release.pin."""

import contextlib
import importlib
import inspect
import io
import json
import re
import shutil
import subprocess
import tempfile
import typing
from importlib import metadata
from pathlib import Path

import attrs

import conesplit
from conesplit import hookspecs, testing
from conesplit.cli import main
from conesplit.plugin import installed, options_of
from release import surface
from release.subjects import SUBJECTS

CHECKOUT = Path(conesplit.__file__).parents[2]
MODULES = (
    "conesplit",
    "conesplit.plugin",
    "conesplit.testing",
    "conesplit_problems",
    "conesplit_problems.generators",
)
FENCE = re.compile(r"^```(?:python|sh|\w+ title=.*?)\n.*?^```\n", re.MULTILINE | re.DOTALL)
IMPORT = re.compile(r"^from (conesplit_plugins[\w.]*) import (.+)$", re.MULTILINE)
RUN = """\
format_version = 1
file = "examples/data/petersen.clq"
problem = "theta-plus"
least_squares = false
method = "specs/admm3c.toml"
tol = 1e-7
gap-tol = 1e-5
max_iterations = 20000
time_limit = 600
threads = 1
warm_start = "checkpoints/theta-plus.npz"
checkpoint = "state.npz"
out = "answer.npz"
plot = "answer.svg"

[params]
complement = false

[set]
multiplier.tau = 1.6
"""
JOBS = """\
name,problem,file,params
theta,theta,examples/data/petersen.clq,complement=true
cut,maxcut,examples/data/cut12.txt,
late,theta,late.clq,
"""


def command(*words, code=0):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main(words) == code, words
    return out.getvalue()


def write(name, content):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    text = content if isinstance(content, str) else json.dumps(content, indent=1) + "\n"
    Path(name).write_text(text, "utf-8")


def copy_examples():
    listing = subprocess.check_output(["git", "ls-files", "examples"], cwd=CHECKOUT, text=True)
    for name in listing.splitlines():
        if not name.endswith(".md"):
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(CHECKOUT / name, name)
    for page in CHECKOUT / "README.md", *CHECKOUT.glob("docs/*.md"):
        if fences := FENCE.findall(page.read_text("utf-8")):
            write(f"manual/{page.name}", "\n".join(fences))


def public_names():
    names = [(m, name) for m in MODULES for name in importlib.import_module(m).__all__]
    for page in sorted(Path("manual").iterdir()):
        for module, shown in IMPORT.findall(page.read_text("utf-8")):
            names += [(module, name) for name in shown.split(", ")]
    names.append(("conesplit.cli", "main"))
    values = {f"{m}:{name}": getattr(importlib.import_module(m), name) for m, name in names}
    classes = {v: key for key, v in values.items() if inspect.isclass(v) and surface.is_ours(v)}
    classes[ValueError] = "builtins:ValueError"

    def described(value):
        if not (callable(value) and surface.is_ours(value)):
            return {}
        found = {} if surface.is_protocol(value) else {"parameters": surface.parameters(value)}
        if inspect.isclass(value) and "cvxpy" not in value.__module__:  # whose members are CVXPY's
            found["bases"] = [classes[base] for base in value.__mro__[1:] if base in classes]
            found["abstract"] = sorted(getattr(value, "__abstractmethods__", ()))
            found["attrs"] = attrs.has(value)
            found["checkable"] = getattr(value, "_is_runtime_protocol", False)
            found["members"] = surface.members(value)
        return found

    return {key: described(value) for key, value in values.items()}


def hooks():
    found = {}
    for hook in (name for name in vars(hookspecs) if name.startswith("conesplit_")):
        registry = conesplit.Registry([surface.probe(hook)])
        claims = (c for kind in registry.kinds for c in registry.components(kind))
        (found[hook],) = (c.kind for c in claims if c.name == "third-party")
    return found


def commands():
    def described(action):
        sample = {int: "2", float: "0.5"}.get(action.type, "text")
        return {
            "nargs": action.nargs,
            "required": surface.is_required(action),
            "repeats": surface.repeats(action),
            "accepts": [] if action.nargs == 0 else list(action.choices or [sample]),
        }

    return {
        c.name: {flag: described(action) for flag, action in surface.arguments(c.name).items()}
        for c in installed().components("command")
    }


def components():
    found = {}
    for kind, listed in json.loads(command("plugins", "--json"))["components"].items():
        found[kind] = {c["name"]: c["options"] for c in listed if c["package"] == "conesplit"}
        for name, options in found[kind].items():
            for key, option in options.items():
                annotation = options_of(installed().get(kind, name).factory)[key].type
                for choice in annotation, *typing.get_args(annotation):
                    if typing.get_origin(choice) is typing.Literal:
                        option["choices"] = typing.get_args(choice)
    return found


def write_checkpoint(problem, method, path):
    """Keep the file that a kill would leave, once the run has come some way."""
    with tempfile.TemporaryDirectory() as scratch:
        live = Path(scratch, "state.npz")

        def keep(_):
            if live.exists() and not path.exists() and conesplit.load_result(live).eta < 1e-2:
                shutil.copyfile(live, path)

        eager = {"checkpoint.first": 0, "checkpoint.interval": 0, "checkpoint.share": 1e9}
        eager["stop.every"] = 1
        conesplit.solve(problem, method, checkpoint=live, overrides=eager, callback=keep)
    kept = conesplit.load_result(path)
    assert kept.status == "interrupted", path
    assert kept.eta > 1e-5, path


def write_results():
    for folder in "results", "checkpoints":
        Path(folder).mkdir()
    for name, (make, method, _) in SUBJECTS.items():
        result = conesplit.solve(make(), tol=1e-8)
        assert result.status == (name if result.certificate else "solved"), name
        conesplit.save_result(result, f"results/{name}.npz")
        if not result.certificate:
            write_checkpoint(make(), method, Path(f"checkpoints/{name}.npz"))


def write_specs():
    """Each method's spec, and the problems that it solves with ease, each with its tolerance."""
    suitable = {}
    for method in (c.name for c in installed().components("method")):
        write(path := f"specs/{method}.toml", command("explain", method))
        suitable[method] = {}
        for name in "mixed", "plain", "theta-plus", "least-squares", "blocks", "composite":
            with contextlib.suppress(conesplit.InputError):
                for tol in 1e-5, 1e-4, 1e-3:
                    result = conesplit.solve(
                        SUBJECTS[name][0](), path, tol=tol, max_iterations=1000
                    )
                    if result.status == "solved":
                        suitable[method][name] = tol
                        break
        assert suitable[method], method
    write("specs.json", suitable)


if __name__ == "__main__":
    (folder := Path(__file__).parent / f"v{metadata.version('conesplit')}").mkdir()
    with contextlib.chdir(folder):
        copy_examples()
        write("names.json", public_names())
        write("hooks.json", hooks())
        write("commands.json", commands())
        write("components.json", components())
        write("problem-kinds.json", testing.PROBLEM_KINDS)
        write_results()
        write_specs()
        write("run.toml", RUN)
        write("jobs.csv", JOBS)
        command("batch", "jobs.csv", "--out", "journal.jsonl", "--workers", "1", code=1)
