"""A file of sectors or views may name each asset in several columns. The run's assets show which one is meant."""

import pickle

import pandas as pd
import pytest
from notices import codes, said

import drsr_backtest as drsr
from drsr_backtest.readers import read_expected_returns, read_sectors

ROWS = [
    ("Utilities Inc", "Utils", "Safe", 0.02),
    ("Phones plc", "Telcm", "Safe", 0.03),
    ("Oil AG", "Enrgy", "Risky", 0.2),
]
TABLE = pd.DataFrame(ROWS, columns=["Name", "Code", "Sector", "View"])


def decide(column, **settings):
    """Decide on a market whose assets are named as in this column of the table."""
    returns = drsr.load_market("demo").returns[TABLE["Code"]].set_axis(TABLE[column].tolist(), axis=1)
    return drsr.latest_weights(drsr.load_market(returns=returns), {"least": drsr.MinVariance(**settings)})


@pytest.mark.parametrize("column", ["Name", "Code"])
@pytest.mark.parametrize("rest", ["", "*,*,Other\n"])
def test_sectors_are_found_under_either_name(column, rest, tmp_path):
    (path := tmp_path / "sectors.csv").write_text(TABLE.drop(columns="View").to_csv(index=False) + rest)
    weights = decide(column, groups={"sector": {"sectors": path, "upper": {"Safe": 0.3}}}).weights["least"]
    assert weights.iloc[2] == pytest.approx(0.7, abs=1e-6)


@pytest.mark.parametrize("column", ["Name", "Code"])
@pytest.mark.parametrize("is_dated", [False, True])
def test_views_are_found_under_either_name(column, is_dated, tmp_path):
    table = TABLE.drop(columns="Sector")
    (table.assign(Date="2016-12-30") if is_dated else table).to_csv(path := tmp_path / "views.csv", index=False)
    latest = decide(column, expected_returns=path, min_return=0.15)
    assert latest.weights["least"].to_numpy() @ TABLE["View"] == pytest.approx(0.15, abs=1e-6)
    assert not {"views-outside-universe", "missing-signals"} & set(codes(latest))


def test_a_view_outside_the_run_is_named_once(tmp_path):
    (path := tmp_path / "views.csv").write_text(TABLE.drop(columns="Sector").to_csv(index=False) + "Gold SA,GLD,0.1\n")
    assert "of Gold SA are" in said(decide("Code", expected_returns=path, min_return=0.1), "views-outside-universe")


def test_a_column_whose_names_repeat_names_no_assets(tmp_path):
    (path := tmp_path / "sectors.csv").write_text("Name,Fund,Sector\nA,Growth,Tech\nB,Growth,Banks\n")
    assert read_sectors(path) == {"A": "Tech", "B": "Banks"}


def test_another_spelling_keeps_its_sector_beside_one_for_the_rest():
    groups = {"sector": {"sectors": {"UTILS": "Safe", "TELCM": "Safe", "*": "Other"}, "upper": {"Safe": 0.3}}}
    assert decide("Code", groups=groups).weights["least"]["Enrgy"] == pytest.approx(0.7, abs=1e-6)


def test_a_vague_column_of_views_is_named_and_its_advice_leads_to_the_other(tmp_path):
    table = TABLE[["Code"]].assign(Return=[0.3, 0.1, 0.05], Ours=TABLE["View"])
    table.to_csv(path := tmp_path / "views.csv", index=False)
    advised = said(decide("Code", expected_returns=path, min_return=0.15), "views-column-chosen").split('"')[-2]
    latest = decide("Code", expected_returns=advised, min_return=0.15)
    assert latest.weights["least"].to_numpy() @ TABLE["View"] == pytest.approx(0.15, abs=1e-6)
    assert "views-column-chosen" not in codes(latest)


def test_two_listings_of_one_company_keep_their_own_views(tmp_path):
    (path := tmp_path / "views.csv").write_text("Name,Code,View\nShell,SHEL.L,0.05\nShell,SHELL.AS,0.06\n")
    assert read_expected_returns(path).to_dict() == {"SHEL.L": 0.05, "SHELL.AS": 0.06}


def test_views_under_several_names_reach_other_processes(tmp_path):
    TABLE.drop(columns="Sector").to_csv(path := tmp_path / "views.csv", index=False)
    views = drsr.MinVariance(expected_returns=path).expected_returns
    again = pickle.loads(pickle.dumps(views))
    assert again == views and again.first_names == dict(zip(TABLE["Code"], TABLE["Name"], strict=True))


def test_an_asset_without_a_name_is_known_by_its_code(tmp_path):
    (path := tmp_path / "table.csv").write_text("Name,Code,Sector,View\n,SHEL.L,Oil,0.05\nSap,SAP.DE,Tech,0.06\n")
    assert read_expected_returns(path).to_dict() == {"SHEL.L": 0.05, "SAP.DE": 0.06, "Sap": 0.06}
    assert read_sectors(path) == {"SHEL.L": "Oil", "SAP.DE": "Tech", "Sap": "Tech"}
