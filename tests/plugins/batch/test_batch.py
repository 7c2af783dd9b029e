import json
import os
import shutil
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest

from conesplit import InputError, load_spec
from conesplit_plugins.batch import Job, read_jobs, run_batch
from conesplit_plugins.batch.task import Task, perform

JOBS = "name,problem,file,params\ncafé,clustering,a b.csv,k=3 skip=[1]\nplain,,sub/x.dat-s,\n"


def results(path="r.jsonl"):
    lines = Path(path).read_text().splitlines()
    records = {record["name"]: record for record in map(json.loads, lines)}
    assert len(records) == len(lines)
    return records


def write_orders(**orders):
    """A list of jobs for `trial_plugin`, which makes the k-th job's optimum k."""
    for value, (name, order) in enumerate(orders.items(), 1):
        Path(f"{name}.orders").write_text(json.dumps(order | {"value": value}))
    Path("jobs.csv").write_text("name,file\n" + "".join(f"{n},{n}.orders\n" for n in orders))


def signatures():
    """The process, the BLAS threads and the path with which each job was read."""
    text = Path("signed").read_text() if Path("signed").exists() else ""
    return [line.split(maxsplit=2) for line in text.splitlines()]


def in_threads(jobs, **options):
    ran = []
    with ThreadPoolExecutor(2) as executor:
        records = run_batch(jobs, "r.jsonl", executor=executor, callback=ran.append, **options)
    return records, sorted(record["name"] for record in ran)


@pytest.mark.parametrize(
    "saved",
    [
        JOBS.encode(),
        JOBS.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        JOBS.replace(",", "\t").encode("utf-16"),
        f"My jobs;;;\n;;;\n{JOBS.replace(',', ';')};;;\n".encode(),
        JOBS.replace(",", " , ").replace("name", "Name").replace("sub/", "sub\\").encode(),
        JOBS.replace("k=3 skip=[1]", '"k = 3, skip = [1]"').encode(),
        JOBS.replace(" skip", ";skip").replace("params", "params,remark").encode(),
    ],
)
def test_jobs_are_read_as_people_save_them(saved):
    Path("lists").mkdir()
    Path("lists/jobs.csv").write_bytes(saved)
    assert read_jobs("lists/jobs.csv") == [
        Job("café", "lists/a b.csv", "clustering", {"k": 3, "skip": [1]}),
        Job("plain", "lists/sub/x.dat-s"),
    ]


def test_characters_inside_file_names_stay_as_written():
    name = "a\u3000b\xa0\u22121\u200b.csv"
    row = f"a\xa0b,nearest-correlation,\u3000{name}\u200b,fixed={name} lower=\u22120.5"
    Path("jobs.csv").write_text(f"name,problem,\u200bfile,params\n{row}\n", encoding="utf-8")
    params = {"fixed": Path(name), "lower": -0.5}
    assert read_jobs("jobs.csv") == [Job("a b", name, "nearest-correlation", params)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,file\na,x\n\na,y\n", "line 4: the name 'a' is already used on line 2"),
        ("name,file\n,x\n", "line 2: the name is missing"),
        ("name,file\na\n", "line 2: the file is missing"),
        ("name,file,params\na,x,k=1,j=2\n", "line 2: more cells than columns"),
        ("name,file,params\na,x,k\n", "line 2: expected KEY=VALUE"),
        ("name,file,param\na,x,k=1\n", "did you mean 'params'"),
        ('name,file\na,"x\nb,y\n', "line 2: a quote is not closed"),
        ("a,theta,x,\n", "no header"),
        ("name,file\n", "lists no jobs"),
    ],
)
def test_a_bad_list_is_refused(refused, text, cause):
    Path("jobs.csv").write_text(text)
    assert cause in refused("batch jobs.csv --out r.jsonl")
    assert not Path("r.jsonl").exists()


def test_failures_are_recorded_and_only_they_are_run_again(sdp):
    Path("bad.dat-s").write_text("1\n1\n2\n1\n1 1 9 9 1\n")
    jobs = [Job(name, f"{name}.dat-s") for name in ("absent", "bad", "one")]
    jobs.append(Job("odd", "one.dat-s", "thetta"))
    records, _ = in_threads(jobs)
    assert [record["status"] for record in records] == ["error", "error", "solved", "error"]
    assert records[1]["error"].startswith("bad.dat-s, line 5: ")
    assert records[2]["objective"] == pytest.approx(sdp.optimum, rel=1e-4)
    Path("other.dat-s").rename("absent.dat-s")
    again, ran = in_threads(jobs)
    assert (ran, again[0]["status"], again[1:]) == (["absent", "bad", "odd"], "solved", records[1:])
    assert results() == {record["name"]: record for record in again}


@pytest.mark.parametrize(("lost", "rerun"), [(1, []), (30, ["other"]), (10**6, ["one", "other"])])
def test_a_torn_last_line_is_survived(sdp, lost, rerun):
    jobs = [Job(name, f"{name}.dat-s") for name in ("one", "other")]
    in_threads(jobs, workers=1)
    Path("r.jsonl").write_bytes(Path("r.jsonl").read_bytes()[:-lost])
    assert in_threads([*jobs, Job("new", "one.dat-s")])[1] == ["new", *rerun]
    assert results().keys() == {"one", "other", "new"}


@pytest.mark.parametrize("text", ["my notes", '{"name": "a"}\n', "name,file\na,x\n"])
def test_another_kind_of_file_is_not_overwritten(text):
    Path("r.jsonl").write_text(text)
    with pytest.raises(InputError, match="line 1: is not a job's result"):
        in_threads([Job("a", "x")])
    assert Path("r.jsonl").read_text() == text


@pytest.mark.parametrize(
    ("copies", "options", "cause"),
    [
        (2, {}, "2 jobs have the name 'a'"),
        (1, {"toll": 1}, "did you mean 'tol'"),
        (1, {"workers": 0}, "workers must be positive"),
        (1, {"method": "admm3"}, "unknown method"),
    ],
)
def test_bad_arguments_are_refused_before_any_job(copies, options, cause):
    with pytest.raises(InputError, match=cause):
        in_threads([Job("a", "x")] * copies, **options)


def test_a_file_named_by_a_parameter_is_relative_to_the_list_and_travels():
    Path("lists").mkdir()
    np.save("lists/G.npy", np.eye(2))
    np.save("lists/low.npy", np.full((2, 2), 0.5))
    Path("lists/j.csv").write_text(
        "name,problem,file,params\na,nearest-correlation,G.npy,lower=low.npy"
    )
    task = Task(read_jobs("lists/j.csv")[0], load_spec("auto"), False, {}).packed()
    shutil.rmtree("lists")
    assert perform(task)["objective"] == pytest.approx(0.25, rel=1e-4)


def test_options_reach_each_job(sdp):
    (record,), _ = in_threads([Job("a", "one.dat-s")], method="admm3c", max_iterations=2)
    assert (record["method"], record["status"]) == ("admm3c", "iteration_limit")


def test_a_crash_takes_only_its_own_job_and_blas_is_not_oversubscribed(spawn, until):
    Path("gate").touch()
    write_orders(
        held={"gate": "gate"}, crash={"crash": True}, last={"sign": "signed", "warn": "hm"}
    )
    process = spawn("batch jobs.csv --out r.jsonl --workers 2", env={"OPENBLAS_NUM_THREADS": "2"})
    until(lambda: Path("r.jsonl").exists() and Path("r.jsonl").read_text().count("\n") == 2)
    Path("gate").unlink()
    assert (process.communicate()[0], process.returncode) == ("r.jsonl: 2 solved, 1 error\n", 1)
    records = results()
    assert list(records) == ["crash", "last", "held"]
    assert "worker process died" in records["crash"]["error"]
    assert records["last"]["warnings"] == ["hm"]
    assert records["held"]["objective"] == pytest.approx(1, rel=1e-3)
    assert [threads for _, threads, _ in signatures()] == ["1"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_batch_keeps_what_is_done_and_leaves_no_worker(spawn, until, number):
    Path("gate").touch()
    write_orders(first={}, held={"gate": "gate", "sign": "signed"})
    process = spawn("batch jobs.csv --out r.jsonl --workers 1")
    worker = psutil.Process(int(until(signatures)[0][0]))
    process.send_signal(number)
    out, err = process.communicate()  # The pipes close only when every worker has ended.
    assert list(results()) == ["first"]
    if number == signal.SIGINT:
        assert (out, process.returncode) == ("r.jsonl: 1 solved, 1 not run\n", 1)
        assert ("Traceback" in err, worker.is_running()) == (False, False)


def test_dask_needs_no_shared_disk_and_survives_a_killed_worker(spawn, until, tmp_path):
    pytest.importorskip("distributed")
    loopback = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"
    spawn(f"{loopback} --port 0 --scheduler-file s.json", module="distributed.cli.dask_scheduler")
    until(lambda: Path("s.json").exists() and Path("s.json").read_text().rstrip().endswith("}"))
    address = json.loads(Path("s.json").read_text())["address"]
    Path("elsewhere").mkdir()
    line = f"{address} {loopback} --no-nanny --nthreads 1 --local-directory ."
    workers = [spawn(line, module="distributed.cli.dask_worker", cwd="elsewhere") for _ in range(2)]
    Path("gate").touch()
    held = {"gate": str(tmp_path / "gate"), "sign": str(tmp_path / "signed")}
    write_orders(a=held, b=held, c=held, d=held)
    batch = spawn(f"batch jobs.csv --out r.jsonl --scheduler {address}")
    victim = int(until(signatures)[0][0])
    assert victim in [worker.pid for worker in workers]
    os.kill(victim, signal.SIGKILL)
    Path("gate").unlink()
    assert (batch.communicate()[0], batch.returncode) == ("r.jsonl: 4 solved\n", 0)
    objectives = {name: record["objective"] for name, record in results().items()}
    assert objectives == pytest.approx({"a": 1, "b": 2, "c": 3, "d": 4}, rel=1e-3)
    assert len(signatures()) == 5
    assert all(Path(path).resolve().parent != tmp_path for _, _, path in signatures())


def test_an_absent_scheduler_is_one_message(refused):
    dask = pytest.importorskip("dask")
    write_orders(a={})
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        silent.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        assert "cannot reach" in refused(f"batch jobs.csv --out r.jsonl --scheduler {address}")
