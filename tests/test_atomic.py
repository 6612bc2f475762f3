"""A full disk, a read-only folder and Ctrl-C, for everything that writes."""

import errno
import os
import signal
from contextlib import contextmanager
from pathlib import Path

import pytest
from typer.testing import CliRunner

import drsr_backtest as drsr
from drsr_backtest import atomic
from drsr_backtest.cli.main import app
from drsr_backtest.report import publish
from drsr_backtest.store import run_folder

resource = pytest.importorskip("resource")
EQUAL = {"equal": drsr.EqualWeight()}
DATA = "--returns returns.csv --factors factors.csv --window 60"


@pytest.fixture
def market(make_frames, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    returns, factors = make_frames()
    returns.to_csv("returns.csv")
    factors.to_csv("factors.csv")
    return drsr.Market(returns, factors)


@pytest.fixture
def ctrl_c():
    """Return a function that presses Ctrl-C. A test run in the background inherits an ignored SIGINT."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda *arguments, **options: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, before)


@contextmanager
def room_for(size):
    """Have the system refuse to write any file beyond this many bytes, as a full disk does."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


WRITERS = {
    "run": lambda market: drsr.backtest(market, EQUAL, window=60).save("mine/out"),
    "sweep": lambda market: drsr.sweep(market, EQUAL, {"cost_bps": [0, 1]}, out="mine/out", window=60),
    "risk": lambda market: drsr.portfolio_risk(market, {"A0": 1}, window=60).save("mine/out.html"),
}


@pytest.mark.parametrize("size", [100, 10**6], ids=["full", "fills up"])
@pytest.mark.parametrize("writer", WRITERS)
def test_a_full_disk_names_the_path_that_was_given(market, writer, size):
    with pytest.raises(drsr.DRSRError, match=r"Cannot write to mine/out.*Free some space") as refusal, room_for(size):
        WRITERS[writer](market)
    assert atomic.PARTIAL not in str(refusal.value) and not list(Path().rglob(atomic.PARTIAL + "*"))
    if size > 100 and writer != "risk":  # only the page is too large
        assert Path("mine/out", "run.json" if writer == "run" else "sweep.csv").is_file()


@pytest.mark.parametrize(
    "command",
    [
        "risk --holdings held.csv --out",
        "frontier --points 2 --out",
        "weights --only equal-weight --risk-page",
        "weights --only equal-weight --capital 1e5 --orders",
    ],
)
def test_a_folder_that_cannot_be_made_names_the_file_that_was_given(market, command):
    (100 * (1 + market.returns).cumprod()).to_csv("prices.csv")
    Path("held.csv").write_text("asset,weight\nA0,1\n")
    arguments = f"{command} held.csv/new/page.html --prices prices.csv --factors factors.csv --window 60"
    with pytest.raises(drsr.DRSRError, match=r"Cannot write to held\.csv/new/page\.html"):
        CliRunner().invoke(app, arguments.split(), catch_exceptions=False)


@pytest.mark.parametrize(
    "command", [f"run {DATA}", f"sweep {DATA} --seeds 2", "reproduce --dataset demo", "report run"]
)
def test_a_read_only_folder_is_refused_before_the_work(market, monkeypatch, command):
    def refuse(path, content):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS), str(path))

    drsr.backtest(market, EQUAL, window=60).save("run", report=False)
    Path("returns.csv").unlink()  # so that reading the data would give another error
    monkeypatch.setattr(Path, "write_bytes", refuse)
    with pytest.raises(drsr.InputError, match="Cannot write to mine: Read-only file system"):
        CliRunner().invoke(app, [*command.split(), "--out", "mine"], catch_exceptions=False)


@pytest.mark.parametrize("step", [(publish, "write_outputs"), (run_folder, "to_json")], ids=["report", "tables"])
def test_ctrl_c_while_a_finished_run_is_saved_keeps_its_tables(market, monkeypatch, ctrl_c, step):
    real = getattr(*step)
    with monkeypatch.context() as patch:
        patch.setattr(*step, lambda *arguments, **options: ctrl_c() or real(*arguments, **options))
        done = CliRunner().invoke(app, f"run {DATA} --only equal-weight --out mine".split())
    assert done.exit_code == 130 and "The run is saved in mine" in done.stderr
    assert len(drsr.load_result("mine").returns) == 20


def test_a_second_ctrl_c_does_not_wait(ctrl_c):
    reached = []
    with pytest.raises(KeyboardInterrupt), atomic.uninterrupted():
        for press in (1, 2):
            ctrl_c()
            reached.append(press)
    assert reached == [1] and signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_while_a_sweep_s_page_is_drawn_keeps_its_table(market, monkeypatch, ctrl_c):
    monkeypatch.setattr("drsr_backtest.sweeps.page.sweep_page", ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        WRITERS["sweep"](market)
    assert Path("mine/out/sweep.csv").is_file()


def test_a_run_whose_folder_fills_up_meanwhile_is_saved_elsewhere(market, monkeypatch, tmp_path):
    def fill_up(run, folder, baseline):
        if "spare" not in folder.parts:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        run_folder.write_run(run, folder, baseline)

    Path("spare").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "spare"))
    monkeypatch.setattr("drsr_backtest.api.saving.write_run", fill_up)
    with pytest.raises(drsr.DRSRError, match="Cannot write to mine: No space") as refusal:
        CliRunner().invoke(app, f"run {DATA} --only equal-weight --out mine".split(), catch_exceptions=False)
    [spare] = (tmp_path / "spare").iterdir()
    assert str(spare) in str(refusal.value) and len(drsr.load_result(spare).returns) == 20
