"""`kleen cluster` on a real scheduler and two worker processes, all on loopback."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from cluster_cases import CSV, LOG, SPLITTING, claim_version, die_in_next_part, others, parts, stats
from distributed import Client

import kleenpy
from kleenpy.cluster import connection

pytestmark = pytest.mark.xdist_group("dask")  # so that one cluster serves them all


@pytest.fixture(scope="module")
def client():
    with connection.local_cluster(2) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture
def run(kleen, client):
    """Returns one machine's result, and the cluster's."""

    def run(program, text):
        Path("in").write_bytes(text)
        options = "--output", "out", "--part-size", "8191", "--scheduler", client.scheduler.address, "--stats"
        return kleen(*program, "in"), kleen("cluster", *program, *options, "in")

    client.wait_for_workers(2, timeout=60)
    return run


@pytest.mark.parametrize("name", SPLITTING)
def test_the_parts_are_one_machines_output(run, name):
    one, many = run(*SPLITTING[name])
    assert (many.status, b"".join(parts()), others()) == (0, one.out, ["_SUCCESS"])
    assert len(parts()) > 4 and stats(many)["parts in sequence"] == "0"


@pytest.mark.parametrize("program", [["-e", "H;$!d;x"], ["-e", "900q3"], ["-e", "srs:\ncat -> dog ."]])
def test_so_they_are_where_speculations_fail_or_a_script_quits(run, program):
    one, many = run(program, LOG)
    assert one.out and (many.status, b"".join(parts()), others()) == (one.status, one.out, ["_SUCCESS"])


@pytest.mark.parametrize("name", ["line numbers", "quoted newlines", "decode"])
def test_a_worker_may_be_killed_in_the_middle_of_a_part(run, client, name):
    (victim,) = client.run(die_in_next_part, workers=[min(client.nthreads())]).values()
    one, many = run(*SPLITTING[name])
    assert (many.status, b"".join(parts()), others()) == (0, one.out, ["_SUCCESS"])
    assert not psutil.pid_exists(victim)


def test_rejected_input_is_reported_as_on_one_machine(run):
    one, many = run(["-g", "csv-to-json"], CSV + b'1,"a"b\n' + CSV)
    assert (many.status, many.err, os.listdir("out")) == (1, one.err, [])
    assert many.err.startswith("kleen: in:2101:6:")


def test_a_worker_with_another_version_is_refused(run, client):
    worker = min(client.nthreads())
    client.run(claim_version, "0.0.0", workers=[worker])
    try:
        _, many = run(["-e", "p"], LOG)
    finally:
        client.run(claim_version, kleenpy.__version__, workers=[worker])
    assert many.status == 2 and f"{worker} has kleenpy 0.0.0" in many.err and not os.path.exists("out")


def test_a_local_cluster_listens_on_loopback_only(client):
    processes = [psutil.Process(), *map(psutil.Process, client.run(os.getpid).values())]
    sockets = [each for process in processes for each in process.net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


@pytest.mark.parametrize("is_mute", [False, True])
def test_a_scheduler_that_cannot_be_reached_is_an_error(kleen, monkeypatch, is_mute):
    monkeypatch.setattr(connection, "CONNECT_SECONDS", 0.3)
    Path("in").write_bytes(LOG)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if is_mute:
            port.listen()
        address = f"tcp://127.0.0.1:{port.getsockname()[1]}"
        result = kleen("cluster", "-e", "p", "--output", "out", "--scheduler", address, "in")
    assert result.status == 2 and f"cannot reach the scheduler at {address}" in result.err


def test_a_scheduler_with_no_workers_is_an_error(kleen, monkeypatch):
    monkeypatch.setattr(connection, "FIRST_WORKER_SECONDS", 0.2)
    Path("in").write_bytes(LOG)
    with connection.local_cluster(0) as cluster:
        result = kleen(
            "cluster", "-e", "p", "--output", "out", "--scheduler", cluster.scheduler_address, "in"
        )
    assert result.status == 2 and "no workers" in result.err


def test_the_command_starts_a_cluster_of_its_own_and_says_nothing(tmp_path):
    (tmp_path / "in").write_bytes(LOG)
    command = [sys.executable, Path(__file__).parents[2] / "bin" / "kleen-python", "cluster", "-j", "1"]
    done = subprocess.run([*command, "-e", "", "--output", "out", "in"], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr, parts(tmp_path / "out")) == (0, b"", b"", [LOG])


def test_the_plain_filter_imports_none_of_it():
    code = "import sys; from kleenpy.cli import front; front.run(['p', '/dev/null']); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.split()
    assert "kleenpy.scan.stream" in modules
    assert not {"dask", "distributed", "fsspec", "kleenpy.cluster"}.intersection(modules)
