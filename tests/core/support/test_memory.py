import subprocess
import sys

import psutil
import pytest

from conesplit.plugin import memory_limit
from conesplit.support import memory

V1, V2 = "memory.limit_in_bytes", "memory.max"


@pytest.mark.parametrize(
    ("group", "root", "kind", "limits", "expected"),
    [
        ("0::/a/b", "/", "cgroup2", {f"a/b/{V2}": "max", f"a/{V2}": 5000, V2: 9000}, 5000),
        ("0::/a/b", "/", "cgroup2", {f"a/b/{V2}": 3000, f"a/{V2}": 5000, f"c/{V2}": 1}, 3000),
        ("0::/", "/", "cgroup2", {V2: 7000}, 7000),
        ("3:cpu:/c\n2:memory:/a/b", "/", "cgroup", {f"a/{V1}": 4000, f"c/{V1}": 1}, 4000),
        ("2:memory:/box/job", "/box", "cgroup", {f"job/{V1}": 2000, V1: 6000}, 2000),
        ("2:memory:/elsewhere", "/box", "cgroup", {V1: 6000}, 6000),
        ("0::/a", "/", "cgroup2", {f"a/{V2}": "max"}, None),
        ("unheard of", "/", "cgroup2", {}, None),
    ],
)
def test_the_tightest_enclosing_group_counts(
    tmp_path, monkeypatch, group, root, kind, limits, expected
):
    for name, limit in limits.items():
        (tmp_path / "groups" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "groups" / name).write_text(f"{limit}\n")
    (tmp_path / "cgroup").write_text(f"{group}\n")
    mount = f"36 32 0:33 {root} {tmp_path}/groups rw shared:9 - {kind} {kind} rw"
    (tmp_path / "mountinfo").write_text(f"1 0 8:1 / / rw - ext4 disk rw\n{mount}\n")
    monkeypatch.setattr(memory, "_PROCESS", tmp_path)
    monkeypatch.setattr(memory, "_resource_limits", list)
    assert memory_limit() == (expected or psutil.virtual_memory().total)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_a_limit_of_the_shell_counts_less_what_the_libraries_take(tmp_path, flag):
    # In full, this block needs just under 1 GiB.
    (path := tmp_path / "p.dat-s").write_text("1\n1\n2300\n1\n1 1 1 1 1\n")
    script = f'ulimit {flag} {2**20}; exec "$0" -m conesplit solve "$1" --method admm'
    done = subprocess.run(["sh", "-c", script, sys.executable, path], capture_output=True)
    assert done.returncode == 2
    assert b"needs about 0.9858 GiB of memory, and this process may use 0." in done.stderr
