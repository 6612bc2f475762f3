import pytest
import yfinance
from canned_yahoo import Transport
from curl_cffi import requests as curl


@pytest.fixture
def server(monkeypatch, tmp_path, pauses):
    transport = Transport()
    monkeypatch.setattr(curl.Session, "request", lambda _, method, url, **options: transport(method, url, **options))
    yfinance.set_tz_cache_location(str(tmp_path / "yfinance"))
    return transport
