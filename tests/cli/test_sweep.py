import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

import drsr_backtest as drsr
from drsr_backtest.cli.main import app

DATA = ["--returns", "returns.csv", "--factors", "factors.csv", "--window", "60"]
TILT = [*DATA, "--strategies", "mine/lineup.toml"]
GRID = [*TILT, "--vary", "power=1,2,3,4,5", "--seeds", "2"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and process groups")

# Logs each cell that starts. The cell with power 3 waits for as long as the file `gate` exists.
SOURCE = """
import os, time
from pathlib import Path

class Tilt:
    def __init__(self, folder, power=1):
        self.folder, self.power, self.started = Path(folder), power, False

    def allocate(self, window):
        if not self.started:
            self.started = True
            with open(self.folder / "started", "a") as log:
                print(self.power, os.getpid(), file=log)
        while self.power == 3 and (self.folder / "gate").exists():
            time.sleep(0.02)
        if self.power == 13:
            raise ValueError("unlucky")
        if self.power == 66:
            os._exit(1)
        score = window.rng.random(len(window.assets)) ** self.power
        return score / score.sum()
"""

# Stops, before it is made, any connection or listener that is not on loopback.
LOOPBACK_ONLY = """
import os, sys

def refuse(event, arguments):
    if event in ("socket.connect", "socket.bind", "socket.sendto") and isinstance(arguments[1], tuple):
        if arguments[1][0] not in ("127.0.0.1", "::1"):
            with open(os.path.join(os.path.dirname(__file__), "refused"), "a") as log:
                print(event, arguments[1], file=log)
            raise PermissionError("loopback only")

sys.addaudithook(refuse)
"""


@pytest.fixture(autouse=True)
def frames(tmp_path, monkeypatch, make_frames):
    monkeypatch.chdir(tmp_path)
    returns, factors = make_frames()
    returns.to_csv("returns.csv")
    factors.to_csv("factors.csv")
    Path("mine").mkdir()
    Path("mine/tilt.py").write_text(SOURCE)
    Path("mine/lineup.toml").write_text(f'[tilt]\nmodel = "tilt:Tilt"\nfolder = {json.dumps(str(tmp_path))}\n')
    return returns, factors


@pytest.fixture
def start():
    """Start Python in a process group of its own, which ends with the test."""
    processes = []

    def start(*arguments, **options):
        options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "text": True, **options}
        # A test run in the background inherits an ignored SIGINT.
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        processes.append(subprocess.Popen([sys.executable, *arguments], start_new_session=True, **options))
        signal.signal(signal.SIGINT, before)
        return processes[-1]

    yield start
    for process in processes:
        with suppress(ProcessLookupError), process:
            os.killpg(process.pid, signal.SIGKILL)


def sweep(*arguments):
    return CliRunner().invoke(app, ["sweep", *arguments], catch_exceptions=False)


def table(folder):
    return pd.read_csv(Path(folder, "sweep.csv"))


def started():
    """The power and the process of each cell that was started."""
    lines = Path("started").read_text().splitlines() if Path("started").exists() else []
    return [tuple(map(int, line.split())) for line in lines]


def newly_run(*arguments):
    before = len(started())
    sweep(*arguments)
    return len(started()) - before


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


def test_cells_equal_plain_backtests_on_common_dates(frames):
    returns, factors = frames
    flags = ["--vary", "bounds.z=0.5,2", "--vary", "window=40,60", "--seeds", "3", "--cost-bps", "10"]
    done = sweep(*DATA, "--only", "drsr,equal-weight", *flags, "--out", "out")
    cells = table("out")
    assert len(cells) == 24
    assert len(list(Path("out/cells").iterdir())) == 6
    assert set(zip(cells["start"], cells["end"], strict=True)) == {("2011-02-25", "2011-07-08")}
    series = {}
    for _, cell in cells.query("seed == 2").iterrows():
        market = drsr.Market(returns[60 - cell["window"] :], factors[60 - cell["window"] :])
        strategy = drsr.DRSR(bounds={"z": cell["bounds.z"]}) if cell["strategy"] == "drsr" else drsr.EqualWeight()
        net = drsr.backtest(market, {"s": strategy}, window=cell["window"], cost_bps=10).returns["s"]
        assert cell["cumulative_return"] == pytest.approx((1 + net).prod() - 1, abs=1e-6)
        assert cell["sharpe"] == pytest.approx(net.mean() / net.std() * np.sqrt(52), abs=1e-4)
        series[net.mean() / net.std()] = net
    ratio, best = max(series.items())
    assert len(series) == 5
    quantiles = stats.norm.ppf([1 - 1 / 5, 1 - 1 / (5 * np.e)])
    luck = np.std(list(series), ddof=1) * (quantiles @ [1 - np.euler_gamma, np.euler_gamma])
    variance = 1 - stats.skew(best) * ratio + (stats.kurtosis(best) + 2) / 4 * ratio**2
    deflated = stats.norm.cdf((ratio - luck) * np.sqrt(19 / variance))
    assert cells.loc[cells["sharpe"].idxmax(), "deflated_sharpe"] == pytest.approx(deflated, abs=1e-4)
    page = Path("out/sweep.html").read_text(encoding="utf-8")
    assert f"deflated Sharpe ratio is {deflated:.3f}" in done.stdout
    assert f"deflated Sharpe ratio is {deflated:.3f}" in page
    figures = json.loads(re.search(r'id="figure-data">(.*?)</script>', page).group(1))
    assert next(iter(figures["figures"])) == "realised_risk"
    heat = figures["figures"]["sharpe"]["data"][0]
    assert figures["shared"][heat["x"]["shared"]] == ["0.5", "2"]
    assert heat["y"][:2] == ["drsr, window=40", "drsr, window=60"]
    means = cells.query("strategy == 'drsr'").pivot_table("sharpe", "window", "bounds.z")
    np.testing.assert_allclose(heat["z"][:2], means)


def test_seeds_spread_a_strategy_that_draws():
    sweep(*DATA, "--strategies", "paper", "--only", "drsr,saa", "--seeds", "3", "--seed", "7", "--out", "out")
    cells = table("out")
    assert cells.groupby("strategy")["sharpe"].nunique().to_dict() == {"drsr": 3, "saa": 1}
    assert set(cells["seed"]) == {7, 8, 9}
    assert "Sharpe ratio by seed" in Path("out/sweep.html").read_text(encoding="utf-8")


def test_only_what_changed_is_run_again(frames):
    arguments = [*TILT, "--vary", "power=1,2", "--out", "out"]
    assert newly_run(*arguments) == 2
    first = Path("out/sweep.csv").read_bytes()
    assert newly_run(*arguments) == 0
    damaged = next(Path("out/cells").iterdir())
    damaged.write_text(damaged.read_text()[:100])
    assert newly_run(*arguments) == 1
    assert Path("out/sweep.csv").read_bytes() == first
    assert newly_run(*arguments, "--cost-bps", "1") == 2
    assert [path.read_bytes() for path in Path("out/earlier").glob("*/sweep.csv")] == [first]
    assert newly_run(*arguments, "--seeds", "2") == 2
    assert newly_run(*arguments, "--vary", "window=60,61") == 4  # the common dates have moved
    frames[0].iloc[70, 1] += 1e-9
    frames[0].to_csv("returns.csv")
    assert newly_run(*arguments) == 2
    Path("mine/tilt.py").write_text(SOURCE.replace("** self.power", "** (self.power + 1)"))
    assert newly_run(*arguments) == 2


def test_a_change_to_an_installed_strategy_is_noticed(cli):
    Path("site").mkdir()
    Path("mine/tilt.py").rename("site/tilt.py")
    for source in (SOURCE, SOURCE + "\nCHANGED = True\n"):
        Path("site/tilt.py").write_text(source)
        done = cli("sweep", *TILT, "--vary", "power=1", "--out", "out", env={"PYTHONPATH": "site"})
        assert done.returncode == 0, done.stderr
    assert len(started()) == 2


def test_failed_cells_stop_nothing_and_are_tried_again():
    arguments = [*TILT, "--vary", "power=13,1", "--vary", "window=60,600", "--out", "out"]
    assert "3 of 4 cells failed" in sweep(*arguments).stderr
    cells = table("out")
    assert cells["status"].tolist() == ["failed", "failed", "ok", "failed"]
    assert "ValueError: unlucky" in cells["error"][0]
    assert "has 80 rows" in cells["error"][1]
    assert newly_run(*arguments) == 1
    with pytest.raises(drsr.DRSRError, match=r"Every cell failed.*unlucky"):
        sweep(*TILT, "--vary", "power=13")


def test_a_cell_that_kills_its_worker_fails_alone():
    sweep(*TILT, "--vary", "power=1,66,2,4", "--jobs", "2", "--out", "pool")
    sweep(*TILT, "--vary", "power=1,2,4", "--out", "plain")
    cells = table("pool")
    assert "died" in cells["error"][1]
    assert cells["sharpe"].drop(1).tolist() == table("plain")["sharpe"].tolist()


def test_a_folder_of_other_files_is_left_alone():
    Path("mine/sweep.csv").write_text("mine")
    with pytest.raises(drsr.InputError, match="already holds other files"):
        sweep(*GRID, "--out", "mine")
    assert Path("mine/sweep.csv").read_text() == "mine"


def test_an_address_that_is_none_is_refused_at_once():
    pytest.importorskip("distributed")
    with pytest.raises(drsr.InputError, match="tcp://HOST:8786"):
        sweep(*GRID, "--scheduler", "tcp://127.0.0.1:port")


def test_names_stay_text():
    Path("odd.toml").write_text('["=<img src=x>"]\nmodel = "equal-weight"\n')
    sweep(*DATA, "--strategies", "odd.toml", "--vary", "delisting_return=-0.5,0", "--out", "out")
    assert "<img src=x>" not in Path("out/sweep.html").read_text(encoding="utf-8")
    assert table("out")[["strategy", "delisting_return"]].iloc[0].tolist() == ["'=<img src=x>", -0.5]


@posix
@pytest.mark.parametrize(("stop", "jobs"), [("SIGINT", "1"), ("SIGINT", "2"), ("SIGKILL", "1")])
def test_the_same_command_goes_on_after_an_interruption(start, stop, jobs):
    Path("gate").touch()
    process = start("-m", "drsr_backtest", "sweep", *GRID, "--jobs", jobs, stderr=subprocess.PIPE)
    finished = 2 if jobs == "1" else 4
    wait_for(lambda: 3 in dict(started()) and len(list(Path("runs").glob("*/cells/*.json"))) == finished)
    os.killpg(process.pid, getattr(signal, stop))
    said = process.communicate(timeout=60)[1]
    if stop == "SIGINT":
        assert process.returncode == 130
        assert "the same command goes on" in said
        assert "Traceback" not in said
    [folder] = Path("runs").iterdir()
    assert not (folder / "sweep.csv").exists()
    Path("gate").unlink()
    assert newly_run(*GRID) == 10 - finished
    sweep(*GRID, "--out", "unbroken")
    assert table(folder).equals(table("unbroken"))


@posix
def test_a_dask_cluster_that_loses_a_worker_gives_the_local_result(start, tmp_path):
    pytest.importorskip("distributed")
    grid = [*GRID, "--subsets", "2", "--subset-size", "3"]
    sweep(*grid, "--out", "local")
    Path("started").unlink()
    Path("gate").touch()
    Path("cluster").mkdir()
    Path("cluster/sitecustomize.py").write_text(LOOPBACK_ONLY)
    paths = os.pathsep.join([str(tmp_path / "cluster"), str(Path(drsr.__file__).parents[1])])
    environment = {**os.environ, "PYTHONPATH": paths, "DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
    away = {"cwd": "cluster", "env": environment}
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    start("-m", "dask", "scheduler", *loopback, "--port", "0", "--scheduler-file", "address.json", **away)
    record = Path("cluster/address.json")
    address = json.loads(wait_for(lambda: record.exists() and record.read_text()))["address"]
    worker = ["-m", "dask", "worker", address, *loopback, "--nthreads", "1", "--no-nanny"]
    workers = {process.pid: process for process in (start(*worker, **away), start(*worker, **away))}
    command = ["-m", "drsr_backtest", "sweep", *grid, "--scheduler", address, "--out", "remote"]
    client = start(*command, stderr=subprocess.PIPE, env=environment)

    victim = wait_for(lambda: dict(started()).get(3))
    Path("mine/tilt.py").unlink()  # the workers must not need the files
    Path("returns.csv").unlink()
    workers[victim].kill()
    workers[victim].wait()
    Path("gate").unlink()

    said = client.communicate(timeout=120)[1]
    assert client.returncode == 0, said
    assert {process for _, process in started()} == set(workers)
    assert Path("remote/sweep.csv").read_bytes() == Path("local/sweep.csv").read_bytes()
    assert not Path("cluster/refused").exists()


REMEMBERING = """
import notes

class Counter:
    calls = 0

    def allocate(self, window):
        self.calls += 1
        return {window.assets[self.calls // 25 % 2]: 1}

ready = Counter()

def noting(window):
    notes.seen.append(window.returns.index[-1])
    return {window.assets[len(notes.seen) // 25 % 2]: 1}
"""


@pytest.mark.parametrize(("model", "installed"), [("ready", False), ("noting", False), ("ready", True)])
def test_no_cell_remembers_an_earlier_one(cli, tmp_path, make_frames, model, installed):
    """Each strategy holds A0 for the 20 rows of one backtest, and turns to A1 only if its state outlives that."""
    returns, factors = make_frames()
    returns.to_csv(tmp_path / "returns.csv")
    factors.to_csv(tmp_path / "factors.csv")
    (tmp_path / "library").mkdir()
    folder = tmp_path / "library" if installed else tmp_path
    (folder / "memory.py").write_text(REMEMBERING)
    (folder / "notes.py").write_text("seen = []")
    (tmp_path / "memory.toml").write_text(f'[own]\nmodel = "memory:{model}"')
    grid = ["--strategies", "memory.toml", "--vary", "delisting_return=0,-0.1,-0.2", "--out", "grid"]
    done = cli("sweep", *DATA, *grid, env={"PYTHONPATH": str(tmp_path / "library")})
    assert done.returncode == 0, done.stderr
    found = pd.read_csv(tmp_path / "grid" / "sweep.csv")["cumulative_return"].tolist()
    assert found == pytest.approx([(1 + returns["A0"][60:]).prod() - 1] * 3, abs=1e-12)


def test_an_empty_scheduler_is_not_taken_for_none(cli):
    done = cli("sweep", "--only", "equal-weight", "--vary", "cost_bps=0,1", "--scheduler", "")
    assert done.returncode == 2
    assert "--scheduler is empty" in done.stderr
