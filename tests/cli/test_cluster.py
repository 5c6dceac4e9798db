"""Studies on a real Dask cluster on the loopback address, and runs that are cut short."""

import dataclasses
import os
import signal
import socket
import subprocess
import sys
import threading
import time

import pandas as pd
import pytest

import qtheory as qt
from qtheory.cli import main
from qtheory.exhibits import _catalogue
from qtheory.studies import _workers

FEW = ["park-perros:table-1", "pieloor:table-3.8", "pieloor:fig-3.10", "tran:fig-8.5"]
COMMAND = f"""
from qtheory.cli import main
from qtheory.exhibits import _catalogue
few = {{name: _catalogue.recipes()[name] for name in {FEW}}}
_catalogue.recipes = lambda: few
main()
"""


def files(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture
def few(monkeypatch):
    """A catalogue of two plain tables, a figure and a random study."""
    recipes = {name: _catalogue.recipes()[name] for name in FEW}
    monkeypatch.setattr(_catalogue, "recipes", lambda: recipes)
    return recipes


@pytest.mark.slow
def test_a_cluster_writes_the_same_bytes_as_a_serial_run(client, few, tmp_path):
    assert main(["reproduce", "all", "--out", str(tmp_path / "serial")]) == 0
    qt.exhibits._studies._shared.cache_clear()
    before = len(client.cluster.scheduler.transition_log)
    assert main(["reproduce", "all", "--out", str(tmp_path / "dask"), "--scheduler", client.scheduler.address]) == 0
    assert len(client.cluster.scheduler.transition_log) > before
    assert set(qt.exhibits.reproduce_all(tmp_path / "api", executor=client)["error"]) == {""}
    assert files(tmp_path / "serial") == files(tmp_path / "dask") == files(tmp_path / "api")


@pytest.mark.slow
def test_the_numbers_survive_a_worker_that_is_killed_midway(client):
    scheduler, pids, killed = client.cluster.scheduler, client.run(os.getpid), []
    over = threading.Event()

    def kill():
        while not killed and not over.is_set():
            for address, worker in list(scheduler.workers.items()):
                if worker.has_what and worker.processing and not killed:
                    os.kill(pids[address], signal.SIGKILL)
                    killed.append(pids[address])
            time.sleep(0.005)

    (killer := threading.Thread(target=kill)).start()
    try:
        spread = qt.reproduce("pieloor:fig-3.10", problems=2000, rng=7, executor=client)
    finally:
        over.set()
    killer.join()
    assert killed[0] not in client.run(os.getpid).values()
    qt.exhibits._studies._shared.cache_clear()
    assert spread.data.equals(qt.reproduce("pieloor:fig-3.10", problems=2000, rng=7).data)


@pytest.mark.slow
def test_a_scheduler_that_does_not_answer_is_named(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(_workers, "_CONNECT_SECONDS", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert main(["reproduce", "pieloor:table-3.8", "--out", str(tmp_path), "--scheduler", address]) == 2
    assert f"no Dask scheduler answers at {address}" in capsys.readouterr().err


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_run_leaves_whole_files_and_is_resumed(how, few, tmp_path, capsys):
    arguments = ["reproduce", "all", "--out", str(tmp_path / "cut")]
    with subprocess.Popen([sys.executable, "-c", COMMAND, *arguments], stdout=subprocess.PIPE) as run:
        run.stdout.readline()
        run.send_signal(how)
    done = pd.read_csv(tmp_path / "cut/index.csv")["id"].tolist()
    assert 0 < len(done) < len(few)
    first = tmp_path / "cut" / f"{done[0].replace(':', '/')}.csv"
    written = first.stat().st_mtime_ns

    assert main([*arguments, "--resume"]) == 0
    assert capsys.readouterr().out.count("kept") == len(done)
    assert first.stat().st_mtime_ns == written
    qt.exhibits.reproduce_all(tmp_path / "whole")
    assert files(tmp_path / "cut") == files(tmp_path / "whole")


def test_resuming_redoes_what_is_missing_changed_or_of_another_size(few, tmp_path, capsys):
    qt.exhibits.reproduce_all(tmp_path)
    (tmp_path / "tran/fig-8.5.png").unlink()
    qt.reproduce("pieloor:fig-3.10", problems=7).save(tmp_path)
    qt.reproduce("pieloor:table-3.8", sources=[(0.25, 1, 0.6)] * 3).save(tmp_path)
    assert main(["reproduce", "all", "--out", str(tmp_path), "--resume"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines() if "kept" in line] == [next(iter(few))]


def test_any_failure_of_one_exhibit_spares_the_others_and_sets_the_status(few, tmp_path, capsys):
    few["pieloor:table-3.8"] = dataclasses.replace(few["pieloor:table-3.8"], compute=lambda: {}["lost"])
    assert main(["reproduce", "all", "--out", str(tmp_path)]) == 1
    assert "pieloor:table-3.8 failed: KeyError" in capsys.readouterr().err
    assert len(pd.read_csv(tmp_path / "index.csv")) == 3
