import shutil

import pandas as pd
import pytest

import drsr_backtest as drsr
from drsr_backtest.api.saving import rebuild
from drsr_backtest.api.studies import study_of
from drsr_backtest.cli.report import show_summary
from drsr_backtest.stats.summary import summarise


@pytest.fixture(scope="module")
def runs(make_frames, tmp_path_factory):
    root, market = tmp_path_factory.mktemp("runs"), drsr.Market(*make_frames())
    for name, window in (("short", 30), ("long", 40)):
        result = drsr.backtest(market, {"saa": drsr.SAA(), "equal-weight": drsr.EqualWeight()}, window=window)
        result.save(root / name, baseline="saa")
    return root


@pytest.fixture
def short(runs, tmp_path):
    return shutil.copytree(runs / "short", tmp_path / "short")


def report(folders, out=None, baseline=None):
    return rebuild(folders, out, baseline, tearsheets=False, workers=1)


def test_a_report_is_rebuilt_the_same_from_a_moved_folder(cli, runs, short):
    (short / "report.html").unlink()
    done = cli("report", "short")
    assert done.returncode == 0, done.stderr
    assert "cannot tell equal-weight from saa" in done.stdout and "report.html" in done.stderr
    for name in ("report.html", "summary.csv", "run.json"):
        assert (short / name).read_bytes() == (runs / "short" / name).read_bytes()


def test_a_range_of_dates_is_reported_beside_the_whole_run(cli, runs, short, write):
    episodes, sectors = write("Spring,2011-03,2011-05\n", "episodes.csv"), write("asset,sector\nA0,Oil\n*,Rest\n")
    done = cli("report", "short", "--start", "2011", "--end", "2011-06", "--episodes", episodes, "--sectors", sectors)
    assert done.returncode == 0, done.stderr
    table = pd.read_csv(short / "2011-01-07-to-2011-06-24/summary.csv", index_col=0)
    assert list(table["sharpe"]) == pytest.approx(
        list(drsr.load_result(short).between(2011, "2011-06").summary()["sharpe"])
    )
    assert (short / "summary.csv").read_bytes() == (runs / "short/summary.csv").read_bytes()


@pytest.mark.parametrize(
    ("options", "words"),
    [({"episodes": {"Covid": ("2020-02-20", "2020-03-23")}}, "not within the run"), ({"sectors": {"A0": "Oil"}}, "A1")],
)
def test_episodes_and_sectors_that_do_not_fit_are_refused_before_anything_is_written(short, tmp_path, options, words):
    with pytest.raises(drsr.InputError, match=words):
        rebuild([short], tmp_path / "out", None, tearsheets=False, workers=1, **options)
    with pytest.raises(drsr.InputError, match=words):
        drsr.load_result(short).save(tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_several_runs_are_compared_on_their_common_dates(cli, runs, tmp_path):
    done = cli("report", runs / "short", runs / "long", "--out", "both", "--baseline", "long: equal-weight")
    assert done.returncode == 0, done.stderr
    assert "short: 10 of 50 periods are left out" in done.stderr
    table = pd.read_csv(tmp_path / "both" / "summary.csv", index_col=0)
    assert list(table.index) == ["short: saa", "short: equal-weight", "long: saa", "long: equal-weight"]
    assert set(table["periods"]) == {40} and set(table["baseline"]) == {"long: equal-weight"}
    assert table.loc["short: equal-weight", "sharpe_diff_p"] == 1


def test_a_bad_folder_is_bad_input(cli):
    done = cli("report", "nowhere")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("Error: nowhere does not exist")


def test_rebuilding_solves_nothing(short, monkeypatch):
    monkeypatch.setattr(drsr.SAA, "allocate", lambda *arguments: pytest.fail("a strategy was run"))
    assert report([short], baseline="equal-weight")[0].baseline == "equal-weight"


def test_folders_of_one_name_are_told_apart(runs, short, tmp_path):
    study = report([runs / "short", short], tmp_path / "out")[0]
    assert list(study.runs) == [f"{runs.name}/short", f"{tmp_path.name}/short"]


def test_only_its_own_files_are_replaced(runs, short, tmp_path):
    out = tmp_path / "out"
    assert report([short], out)[2] == report([short], out)[2] == out / "report.html"
    (out / "report.html").write_text("my own page")
    with pytest.raises(drsr.InputError, match="not written by drsr"):
        report([short], out)
    assert (out / "report.html").read_text() == "my own page"
    with pytest.raises(drsr.InputError, match="holds a run"):
        report([runs / "long"], short)


def test_names_stay_text_on_the_terminal(make_frames, capsys):
    names = ["<script>alert(1)</script>", "=1+1", "a/../b", "$x^$", "Société", "[bold]x[/]", "\x1b[2J"]
    result = drsr.backtest(drsr.Market(make_frames()[0]), dict.fromkeys(names, drsr.EqualWeight()), window=20)
    study = study_of(result, "\x1b[2J")
    show_summary(study, summarise(study))
    printed = capsys.readouterr().out
    assert all(printed.count(name) == 3 for name in names[:-1])
    assert "\x1b" not in printed
