"""Replies in Yahoo's format, and a transport that gives them to the real yfinance."""

import json
from urllib.parse import urlsplit

import pandas as pd
from curl_cffi import requests as curl


def chart(close, adjusted=None, zone="America/New_York", currency="USD", events=None, instrument="EQUITY"):
    stamps = (close.index + pd.Timedelta(hours=9, minutes=30)).tz_localize(zone).as_unit("s").asi8.tolist()
    quote = {field: close.tolist() for field in ("open", "high", "low", "close")} | {"volume": [9] * len(close)}
    indicators = {"quote": [quote]} | ({} if adjusted is None else {"adjclose": [{"adjclose": adjusted.tolist()}]})
    meta = {"currency": currency, "instrumentType": instrument, "exchangeTimezoneName": zone, "validRanges": ["max"]}
    result = {"meta": meta, "timestamp": stamps, "indicators": indicators} | ({"events": events} if events else {})
    return 200, json.dumps({"chart": {"result": [result], "error": None}})


def refusal(status, code):
    return status, json.dumps({"chart": {"result": None, "error": {"code": code, "description": code}}})


class Transport:
    """Answers for each symbol: (status, body), or an exception to raise."""

    def __init__(self):
        self.replies, self.asked, self.everything, self.hourly = {}, [], None, None

    def __call__(self, method, url, **options):
        path = urlsplit(url).path
        answer = self.everything or (200, "crumb")
        if "/chart/" in path:
            self.asked.append(path.rpartition("/")[2])
            answer = self.everything or self.replies.get(self.asked[-1], refusal(404, "Not Found"))
            if self.hourly and options["params"]["interval"] != "1d":
                answer = self.hourly
        elif "/quote" in path:
            answer = self.everything or (200, '{"quoteResponse": {"result": []}}')
        if isinstance(answer, Exception):
            raise answer
        reply = curl.Response()
        reply.url, reply.status_code, reply.content, reply.ok = url, answer[0], answer[1].encode(), answer[0] < 400
        return reply
