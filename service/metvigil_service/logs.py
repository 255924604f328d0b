"""Structured logs: one line a record, as text or JSON, with no secret in it."""

import json
import logging
import re
import sys
from typing import Literal

from metvigil.monitor.times import iso

LogFormat = Literal["auto", "text", "json"]

_SECRETS = (
    # Consoles put their token in the path, and some leave out the `?` before their password.
    (re.compile(r"(/data/report|/weatherstation/)\S+", re.IGNORECASE), r"\1***"),
    (re.compile(r"(/[^\s?/]*\?)\S+"), r"\1***"),
    (re.compile(r"(://)[^\s/]*@"), r"\1***@"),
    (re.compile(r"\b(mv_|whsec_)[\w+/=-]{20,}"), r"\1***"),
)
# What a record holds without any `extra`, and uvicorn's coloured copy of the message.
_BUILT_IN = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}


def configure_logging(level: str = "info", format: LogFormat = "auto") -> None:
    """Send every log, uvicorn's too, to standard error. `auto` is text on a terminal and JSON elsewhere."""
    as_text = format == "text" or (format == "auto" and sys.stderr.isatty())
    handler = logging.StreamHandler()
    handler.setFormatter(TextFormatter() if as_text else JsonFormatter())
    logging.basicConfig(level=level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)
    # These log whole URLs and headers, where receivers and clients keep their secrets, or very much.
    for talkative in ("httpx", "httpcore", "websockets", "numba"):
        logging.getLogger(talkative).setLevel(logging.WARNING)
    logging.getLogger("uvicorn.error").setLevel(max(logging.getLogger().level, logging.INFO))


def redact(text: str) -> str:
    """Hide query strings, passwords in URLs and tokens.

    >>> redact("GET /write?u=me&p=hunter2 for redis://:hunter2@store")
    'GET /write?*** for redis://***@store'
    """
    for pattern, replacement in _SECRETS:
        text = pattern.sub(replacement, text)
    return text


def printable(text: str) -> str:
    """Escape control characters, so that a user's text can neither forge a line nor drive a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": iso(record.created),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": redact(record.getMessage()),
            **_extras(record),
        }
        if record.exc_info:
            line["exception"] = redact(self.formatException(record.exc_info))
        return json.dumps(line)


class TextFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        extras = "".join(f" {name}={value!r}" for name, value in _extras(record).items())
        clock = self.formatTime(record, "%H:%M:%S")
        lines = [f"{clock} {record.levelname:<7} {redact(record.getMessage())}{extras}"]
        if record.exc_info:
            lines += [f"  {line}" for line in redact(self.formatException(record.exc_info)).splitlines()]
        return "\n".join(map(printable, lines))


def _extras(record: logging.LogRecord) -> dict[str, object]:
    return {
        name: value if isinstance(value, int | float | None) else redact(str(value))
        for name, value in vars(record).items()
        if name not in _BUILT_IN
    }
