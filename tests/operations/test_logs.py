import json
import logging
import sys

import pytest

from metvigil_service.logs import JsonFormatter, TextFormatter


def record(message, **extra):
    try:
        raise ConnectionError("redis://default:hunter2@store:6379 is away")
    except ConnectionError:
        return logging.makeLogRecord(
            {"msg": message, "levelname": "ERROR", "exc_info": sys.exc_info(), **extra}
        )


def test_a_record_is_one_line_of_json_with_its_extras():
    line = JsonFormatter().format(record("Gave up\non it", network="north", count=3))
    assert "\n" not in line
    assert json.loads(line).items() >= {"message": "Gave up\non it", "network": "north", "count": 3}.items()


def test_a_users_text_can_neither_forge_a_line_nor_drive_a_terminal():
    first, *traceback = TextFormatter().format(record("a\n12:00:00 INFO \x1b[2J", station="b\r")).split("\n")
    assert first.endswith(r"a\n12:00:00 INFO \x1b[2J station='b\r'")
    assert all(line.startswith("  ") for line in traceback)


@pytest.mark.parametrize("formatter", [JsonFormatter(), TextFormatter()], ids=["json", "text"])
@pytest.mark.parametrize(
    "text",
    [
        "GET /weatherstation/updateweatherstation.php?ID=a&PASSWORD=hunter2 HTTP/1.1",
        "GET /weatherstation/updateweatherstation.phpID%3Da%26PASSWORD%3Dhunter2 HTTP/1.1",
        "GET /data/report/hunter2%26tempf%3D39 HTTP/1.1",
        "GET /write?u=o'hara&p=hunter2 HTTP/1.1",
        '"WebSocket /v1/alarms/ws?token=hunter2" 401',
        "GET /mv_hunter2hunter2hunter2hunter2 HTTP/1.1",
    ],
)
def test_no_secret_is_logged_in_a_message_an_extra_or_a_traceback(formatter, text):
    line = formatter.format(record(text, request=text))
    assert "hunter2" not in line and "store:6379 is away" in line
