"""The JSON observation: a wrong row is rejected with its index and reason, and its batch is taken."""

import json

import pytest

from metvigil.formats import observations
from metvigil.formats.bodies import parse_body
from metvigil.formats.errors import InputError, TooLargeError
from metvigil.formats.observations import parse_observations
from metvigil.formats.options import FileOptions

NOW = 1_704_067_200.0
GOOD = '{"station": "EWR", "time": "2013-02-12T09:00:00+01:00", "values": {"wind_speed": 469, "x": null}}'


def row(station='"A"', time="null", values='{"x": 1}', more=""):
    return f'{{"station": {station}, "time": {time}, "values": {values}{more}}}'


def many(count, prefix="v"):
    return json.dumps({f"{prefix}{index}": 1 for index in range(count)})


@pytest.mark.parametrize(
    ("wrong", "reason"),
    [
        ("7", "must be an object"),
        (row(station="null"), "station is missing"),
        (row(station="12"), "must be text"),
        (row(station='" "'), "empty"),
        (row(station='"a\\nb"'), "unprintable"),
        (row(station='"\\ud800"'), "unprintable"),
        (row(station=json.dumps("x" * 129)), "longer than 128"),
        (row(time='"2013-02-12T08:00:00"'), "no offset"),
        (row(time='"yesterday"'), "not ISO 8601"),
        (row(time="true"), "not true"),
        (row(time="NaN"), "not ISO 8601"),
        (row(time=NOW + 601), "10 minutes"),
        (row(time=NOW * 1000), "in seconds"),
        (row(time="-1e300"), "before 1900"),
        ('{"station": "A", "timestamp": 5, "values": {"x": 1}}', "named 'time'"),
        (row(values="{}"), "at least one"),
        (row(values="[1]"), "must be an object"),
        *((row(values=f'{{"x": {cell}}}'), "finite number") for cell in ('"3"', "true", "NaN", "[1]")),
        *((row(values=f'{{"x": {cell}}}'), "finite number") for cell in ("-Infinity", "1e999", "9" * 400)),
        (row(values='{"\\udc00": 1}'), "unprintable"),
        (row(values=many(1, "v" * 64)), "longer than 64"),
        (row(values=many(65)), "at most 64"),
        (row(more=', "deep": ' + "[" * 16 + "]" * 16), "nested"),
    ],
)
def test_a_wrong_row_is_rejected_alone(wrong, reason):
    parsed = parse_observations(f"[{GOOD}, {wrong}, {GOOD}]".encode(), NOW)
    assert list(parsed.batch) == [("EWR", 1360656000, {"wind_speed": 469, "x": None})] * 2
    assert parsed.indexes == [0, 2]
    ((index, said),) = parsed.rejected
    assert index == 1 and reason in said and said.isprintable()


@pytest.mark.parametrize(
    "fine",
    [
        row(station=json.dumps("é" * 128)),
        row(station=json.dumps("<img src=x> /{a}\u00a0می\u200cشود")),
        row(time=NOW + 600),
        row(values=many(64)),
        row(more=', "deep": ' + "[" * 15 + "]" * 15),
    ],
)
def test_a_row_at_a_limit_is_taken(fine):
    assert parse_observations(fine, NOW).indexes == [0]


def test_a_time_is_now_when_absent_and_kept_to_the_millisecond():
    parsed = parse_observations(f'[{{"station": "A", "values": {{"x": 1}}}}, {row(time=1.23456)}]', NOW)
    assert parsed.batch.time.tolist() == [NOW, 1.235]


def test_sound_rows_may_differ_in_their_variables_and_their_order():
    sent = [{"x": 1, "y": 2}, {"y": 3, "x": 4}, {"z": None}]
    parsed = parse_observations("[" + ",".join(row(values=json.dumps(each)) for each in sent) + "]", NOW)
    assert [observation.values for observation in parsed.batch] == sent


def test_rows_beyond_a_batchs_distinct_variables_are_rejected():
    parsed = parse_observations("[" + ",".join(row(values=many(64, name)) for name in "abcdea") + "]", NOW)
    assert parsed.indexes == [0, 1, 2, 3, 5] and "256 distinct" in parsed.rejected[0].reason


@pytest.mark.parametrize("body", [b"", b"{", b"3", b"\xff\xfe\xfd", b"[" * 100_000])
def test_a_body_that_holds_no_rows_is_refused_whole(body):
    with pytest.raises(InputError):
        parse_observations(body, NOW)


@pytest.mark.parametrize(
    ("content_type", "body"),
    [
        ("application/json", lambda count: "[" + ",".join([GOOD] * count) + "]"),
        ("application/x-ndjson", lambda count: "\n".join([GOOD] * count)),
        ("text/csv", lambda count: "station,time,wind_speed\n" + "A,2013-02-12T08:00Z,1\n" * count),
    ],
)
def test_every_kind_of_body_has_the_same_limit_on_its_length(content_type, body):
    limit = observations.MAX_BATCH_LENGTH
    assert len(parse_body(body(limit).encode(), content_type, NOW, FileOptions()).batch) == limit
    with pytest.raises(TooLargeError):
        parse_body(body(limit + 1).encode(), content_type, NOW, FileOptions())
