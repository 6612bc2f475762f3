import os
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import curl_cffi
import numpy as np
import pandas as pd
import pytest

import drsr_backtest as drsr
from drsr_backtest.readers.sources import cache


@pytest.fixture(scope="session")
def shared():
    """The folder of third parties' data, which the project does not ship."""
    folder = os.environ.get("DRSR_TEST_DATA")
    if not folder:
        pytest.skip("DRSR_TEST_DATA is not set, so the real market files are absent")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def paper_market(shared):
    """The paper's 351 weeks of five stocks and four factors."""
    returns, factors = (
        pd.read_csv(shared / "data" / f"paper_weekly_{name}.csv", index_col=0, parse_dates=True)
        for name in ("returns", "factors")
    )
    return drsr.Market(returns, factors)


@pytest.fixture(scope="session")
def make_frames():
    """Seeded weekly returns and factors, from a linear factor model with noise."""

    def make(rows=80, assets=4, factors=2, seed=0):
        rng = np.random.default_rng(seed)
        dates = pd.date_range("2010-01-01", periods=rows, freq="W-FRI", name="date", unit="us")
        moves = rng.normal(0.001, 0.02, (rows, factors))
        returns = moves @ rng.normal(0.4, 0.5, (factors, assets)) + rng.normal(0.001, 0.015, (rows, assets))
        return (
            pd.DataFrame(returns, dates, [f"A{i}" for i in range(assets)]),
            pd.DataFrame(moves, dates, [f"F{i}" for i in range(factors)]),
        )

    return make


@pytest.fixture(scope="session")
def run(make_frames):
    """Four strategies over 70 weeks, with costs and a moving risk-free rate."""
    returns, factors = make_frames(rows=130)
    rate = pd.Series([0.0002 + 0.00001 * row for row in range(130)], returns.index)
    strategies = {
        "drsr": drsr.DRSR(residual_risk=True),
        "saa": drsr.SAA(),
        "classic-dro": drsr.ClassicDRO(),
        "equal-weight": drsr.EqualWeight(),
    }
    return drsr.backtest(drsr.Market(returns, factors, risk_free=rate), strategies, window=60, cost_bps=10)


@pytest.fixture
def cli(tmp_path):
    """Run the real command in a scratch folder, and give its CompletedProcess."""

    def run(*arguments, env=None):
        return subprocess.run(
            [sys.executable, "-m", "drsr_backtest", *map(str, arguments)],
            cwd=tmp_path,
            env={**os.environ, **(env or {})},
            capture_output=True,
            encoding="utf-8",
            check=False,
        )

    return run


@pytest.fixture(autouse=True)
def no_real_downloads(monkeypatch, tmp_path):
    """Give each test its own cache, and stop both transports short of any host but this one."""
    import requests

    send = requests.adapters.HTTPAdapter.send

    def loopback_only(adapter, request, **options):
        if not request.url.startswith("http://127.0.0.1:"):
            pytest.fail(f"A test tried to reach {request.url}")
        return send(adapter, request, **{**options, "proxies": {}})

    monkeypatch.setattr(requests.adapters.HTTPAdapter, "send", loopback_only)
    monkeypatch.setattr(curl_cffi.Curl, "perform", lambda *_, **__: pytest.fail("A test tried to use curl"))
    monkeypatch.setenv("DRSR_CACHE_DIR", str(tmp_path / "cache"))


@pytest.fixture
def pauses(monkeypatch):
    """The waits between attempts, recorded and not waited for."""
    waited = []
    monkeypatch.setattr(cache, "sleep", waited.append)
    return waited


@pytest.fixture
def prices():
    """Seeded daily prices in cents' precision, one of them on both sides of 1,000."""
    rng = np.random.default_rng(1)
    days = pd.bdate_range("2021-01-04", "2021-04-30", name="Date")
    paths = np.exp(rng.normal(0, 0.015, (len(days), 3)).cumsum(axis=0)) * [20, 150, 1000]
    return pd.DataFrame(paths.round(2), days, ["AAA", "Société", "CCC"])


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a scratch file, and give its path."""

    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def library(monkeypatch, pauses):
    """A loopback stand-in for the French library: `replies` maps a file's name to (status, body)."""
    from pandas_datareader import famafrench

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            name = self.path.removeprefix("/ftp/").removesuffix("_CSV.zip")
            server.asked.append(name)
            status, body = server.replies.get(name, (404, b"Not found"))
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.replies, server.asked = {}, []
        monkeypatch.setattr(famafrench, "_URL", f"http://127.0.0.1:{server.server_port}/")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()
