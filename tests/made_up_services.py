"""A server on loopback, and made-up replies in the shape of the real services'."""

import json
import threading
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd

TOKEN = "eyJhbGciOiJIUzI1NiJ9.eyJtYWRlIjoidXAifQ.made-up-signature"
SUMMER_TIME = timezone(timedelta(hours=2))


@dataclass
class Asked:
    path: str
    query: dict
    headers: dict


class Server(ThreadingHTTPServer):
    """`replies` has, for a path, what to send as JSON, or a function that is given the handler."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.replies, self.asked, self.ended = {}, [], threading.Event()
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def __exit__(self, *_):
        self.ended.set()
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        self.server.asked.append(Asked(url.path, dict(parse_qsl(url.query)), dict(self.headers)))
        reply = self.server.replies.get(url.path, raw(b"no content available", 404))
        with suppress(OSError):
            (reply if callable(reply) else raw(json.dumps(reply).encode()))(self)

    def log_message(self, *_):
        pass


def raw(body=b"", status=200, headers=None):
    def send(handler):
        handler.send_response(status)
        for name, value in ({"Content-Length": len(body)} | (headers or {})).items():
            handler.send_header(name, value)
        handler.end_headers()
        handler.wfile.write(body)

    return send


def silence(handler):
    handler.server.ended.wait()


def drip(handler):
    raw(b"{", headers={"Content-Length": 10**6})(handler)
    while not handler.server.ended.wait(0.02):
        handler.wfile.write(b" ")


def day_ahead(start, prices, seconds=900, **keys):
    return {
        "license_info": "CC BY 4.0 (creativecommons.org/licenses/by/4.0)",
        "unix_seconds": [start + seconds * n for n in range(len(prices))],
        "price": list(prices),
        "unit": "EUR / MWh",
        "deprecated": False,
        **keys,
    }


def weather(start, ghi, dni=0.0, dhi=None):
    """Each irradiance is for the 15 minutes before its time, and the first time is `start`."""
    columns = {
        "shortwave_radiation": ("W/m²", ghi),
        "direct_normal_irradiance": ("W/m²", dni),
        "diffuse_radiation": ("W/m²", ghi if dhi is None else dhi),
        "temperature_2m": ("°C", 15.0),
        "wind_speed_10m": ("m/s", 2.0),
    }
    table = {name: np.broadcast_to(v, len(ghi)).tolist() for name, (_, v) in columns.items()}
    return {
        "generationtime_ms": 0.1,
        "utc_offset_seconds": 0,
        "timezone": "GMT",
        "minutely_15_units": {"time": "unixtime"} | {n: unit for n, (unit, _) in columns.items()},
        "minutely_15": {"time": [start + 900 * n for n in range(len(ghi))], **table},
    }


def clear_days(start, days, latitude, longitude):
    """From a textbook's sun (Cooper's declination, no equation of time), not from pvlib's."""
    middles = start - 450 + 900 * np.arange(96 * days)
    day = pd.to_datetime(middles, unit="s").day_of_year.to_numpy()
    declination = np.radians(23.45 * np.sin(2 * np.pi * (284 + day) / 365))
    hour_angle, north = np.radians(middles % 86400 / 240 + longitude - 180), np.radians(latitude)
    height = np.sin(north) * np.sin(declination)
    height = np.maximum(height + np.cos(north) * np.cos(declination) * np.cos(hour_angle), 0)
    dni, dhi = 900 * height**0.3, 100 * height**0.5
    return weather(start, dni * height + dhi, dni, dhi)


def local(seconds):
    return datetime.fromtimestamp(seconds, SUMMER_TIME).isoformat()


def entity(updated, state="1", **attributes):
    return {"state": state, "attributes": attributes, "last_updated": local(updated)}


def rows(start, values, seconds, start_key, value_key, end_key=None):
    return [
        {start_key: local(start + seconds * n), value_key: value}
        | ({end_key: local(start + seconds * (n + 1))} if end_key else {})
        for n, value in enumerate(values)
    ]
