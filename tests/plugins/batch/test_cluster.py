"""What a cluster's machines need not share with ours."""

import json
import pickletools
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from pickle import dumps, loads

import numpy as np
import pytest

from conesplit_plugins.batch import Job, run_batch

LOOPBACK = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"


def test_no_path_object_travels():
    sent = []

    class Remote(ThreadPoolExecutor):
        def submit(self, call, /):
            sent.append(dumps(call))
            return super().submit(loads(sent[-1]))

    np.save("G.npy", np.eye(2))
    np.save("low.npy", np.full((2, 2), 0.5))
    Path("bad.csv").write_text("1,2\n3,x\n5,6\n")
    jobs = [
        Job(name, "G.npy", "nearest-correlation", {"lower": Path(name)})
        for name in ("low.npy", "bad.csv")
    ]
    with Remote(1) as executor:
        good, bad = run_batch(jobs, "r.jsonl", executor=executor)
    assert good["objective"] == pytest.approx(0.25, rel=1e-4)
    assert bad["error"].startswith("bad.csv, line 2: ")
    assert not any(b"pathlib" in data for data in sent)
    names = [value for _, value, _ in pickletools.genops(sent[0]) if isinstance(value, str)]
    assert not any("conesplit" in name for name in names)


def test_tls_without_certificates_is_one_message(sdp, refused):
    pytest.importorskip("distributed")
    Path("jobs.csv").write_text("name,file\na,one.dat-s\n")
    message = refused("batch jobs.csv --out r.jsonl --scheduler tls://127.0.0.1:0")
    assert "distributed.comm.tls.ca-file" in message


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_a_scheduler_without_conesplit_serves_over_tls(sdp, spawn, until, tmp_path):
    pytest.importorskip("distributed")
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout key.pem -out cert.pem"
    subprocess.run(["openssl", *request.split()], check=True, capture_output=True)
    tls = {"CA_FILE": "cert.pem"}
    for role in "SCHEDULER", "WORKER", "CLIENT":
        tls |= {f"{role}__CERT": "cert.pem", f"{role}__KEY": "key.pem"}
    env = {f"DASK_DISTRIBUTED__COMM__TLS__{key}": file for key, file in tls.items()}
    Path("bare").mkdir()
    for package in "conesplit", "conesplit_plugins":
        Path("bare", f"{package}.py").write_text("raise ImportError('not installed')")
    spawn(
        f"{LOOPBACK} --protocol tls --port 0 --scheduler-file s.json",
        module="distributed.cli.dask_scheduler",
        env=env | {"PYTHONPATH": str(tmp_path / "bare")},
    )
    until(lambda: Path("s.json").exists() and Path("s.json").read_text().rstrip().endswith("}"))
    address = json.loads(Path("s.json").read_text())["address"]
    assert address.startswith("tls://127.0.0.1:")
    line = f"{address} {LOOPBACK} --no-nanny --nthreads 1 --local-directory ."
    spawn(line, module="distributed.cli.dask_worker", env=env)
    Path("jobs.csv").write_text("name,file\na,one.dat-s\n")
    batch = spawn(f"batch jobs.csv --out r.jsonl --scheduler {address}", env=env)
    assert batch.communicate(timeout=120)[0] == "r.jsonl: 1 solved\n"
