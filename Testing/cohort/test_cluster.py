"""A real Dask cluster of two worker processes, on loopback only."""

import logging
import socket

import pytest

from pet_tfa import parallel
from pet_tfa.errors import InputError
from pet_tfa_sim.cli import main as tfa_sim
from support import tasks
from support.cohorts import THRESHOLD, contents, tfa, write_listing

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    ) as cluster:
        yield cluster


@pytest.fixture
def death(cluster, tmp_path):
    """A file that appears when a worker has died in the middle of writing."""
    with distributed.Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2)
        client.run(tasks.die_at_next_rename, str(tmp_path / "died"))
    return tmp_path / "died"


def results(folder):
    return {name: data for name, data in contents(folder).items() if ".draft" not in name}


def test_a_batch_equals_the_serial_run_though_a_worker_is_killed(cluster, death, tmp_path):
    command = ("batch", write_listing(tmp_path / "in"), *THRESHOLD, "-o")
    assert tfa(*command, tmp_path / "serial") == 0
    assert tfa(*command, tmp_path / "dask", "--scheduler", cluster.scheduler_address) == 0
    assert death.exists()
    assert results(tmp_path / "dask") == results(tmp_path / "serial")


def test_a_simulation_equals_the_serial_run_though_a_worker_is_killed(cluster, death, tmp_path):
    command = ["simulate", "--cases", "3", "--scanner", "paper", "--tumors", "1,1", "-o"]
    assert tfa_sim([*command, str(tmp_path / "serial")]) == 0
    scheduler = ["--scheduler", cluster.scheduler_address]
    assert tfa_sim([*command, str(tmp_path / "dask"), *scheduler]) == 0
    assert death.exists()
    assert results(tmp_path / "dask") == results(tmp_path / "serial")


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(parallel, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as closed_port:
        closed_port.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed_port.getsockname()[1]}"
        with pytest.raises(InputError, match=f"No Dask scheduler answers at {address}"):
            parallel.run_tasks(abs, [1], scheduler=address)
