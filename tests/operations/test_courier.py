"""What a receiver is told and when, as timelines on an injected clock."""

import asyncio
import time
from contextlib import AsyncExitStack
from email.utils import formatdate

import pytest
from redis.exceptions import ResponseError

from metvigil.monitor.signals import Signal
from metvigil_service.delivery import blindness
from metvigil_service.delivery.courier import Courier
from metvigil_service.delivery.ledger import Ledger
from metvigil_service.delivery.notice import Notice
from metvigil_service.delivery.register import Register
from metvigil_service.delivery.silences import NewSilence
from metvigil_service.delivery.subscriptions import NewSubscription
from metvigil_service.settings import Settings
from metvigil_service.store.errors import ConflictError
from metvigil_service.store.store import open_store


class Timeline:
    def __init__(self, run, network, receiver):
        self.run, self.network, self.receiver = run, network, receiver
        self.register = Register(network)
        self.now = time.time()

    def subscribe(self, **options):
        self.subscription = self.run(
            self.register.subscribe(NewSubscription(url=self.receiver.url, **options))
        )
        self.restart()

    def restart(self):
        ledger = self.run(Ledger.load(self.network, self.subscription.id))
        self.courier = Courier(self.network, self.subscription, ledger, lambda: self.now)

    def silence(self, **wanted):
        self.run(self.register.add_silence(NewSilence(**wanted)))

    def signal(self, *stations, cause="sensor", **more):
        signal = Signal(stations, "air_temperature", cause, "offset", self.now, self.now, 86400, "", **more)
        self.run(self.network.alarms.signal(self.network.store.transaction(), [signal], self.now))

    def after(self, seconds):
        """The bodies that the receiver takes when this much more time has passed."""
        self.now += seconds
        known = len(self.receiver.taken())
        self.run(self.courier.deliver_due())
        return self.receiver.taken()[known:]

    def told_after(self, seconds):
        events = self.after(seconds)
        return [
            f"{'+'.join(each['data']['stations'])} {each['type'].removeprefix('alarm.')}" for each in events
        ]

    def progress(self):
        return self.run(self.register.progress(self.subscription.id))


@pytest.fixture
def timeline(redis_url, receiver):
    with asyncio.Runner() as runner:
        stack = AsyncExitStack()
        settings = Settings(redis_url=redis_url, allow_private_webhooks=True)
        store = runner.run(stack.enter_async_context(open_store(settings)))
        yield Timeline(runner.run, store.network("default"), receiver)
        runner.run(stack.aclose())


def test_a_subscription_hears_only_what_passes_all_of_its_filters(timeline):
    timeline.subscribe(stations=["a", "b", "c"], causes=["sensor", "weather"], min_severity="warning")
    timeline.signal("a")
    timeline.signal("b", cause="unknown")
    timeline.signal("c", severity="info")
    timeline.signal("d")
    timeline.signal("c", "d", cause="weather", incident="storm")
    assert timeline.told_after(1) == ["a opened", "c+d opened"]


def test_events_from_before_a_renaming_meet_the_filters_and_silences_of_the_new_id(timeline):
    timeline.subscribe(stations=["a", "b"])
    timeline.silence(station="b", minutes=60)
    for station in "ab":
        timeline.run(timeline.network.stations.describe(station, {}))
        timeline.signal(station)
    timeline.signal("a", clears=True)
    for station in "ab":
        timeline.run(timeline.network.renaming.rename(station, station.upper(), timeline.register.rename))
    assert timeline.told_after(1) == ["a opened", "a closed"]
    assert timeline.told_after(3600) == ["B opened"]


def test_an_alarm_that_comes_to_pass_the_filter_is_announced_as_opened(timeline):
    timeline.subscribe(causes=["sensor"])
    timeline.signal("a", cause="unknown")
    assert timeline.told_after(1) == []
    timeline.signal("a")
    assert timeline.told_after(1) == ["a opened"]


def test_what_was_announced_is_closed_under_a_silence_and_past_the_filter(timeline):
    timeline.subscribe(causes=["unknown"])
    timeline.signal("a", cause="unknown")
    assert timeline.told_after(1) == ["a opened"]
    timeline.silence(minutes=60)
    timeline.signal("a")
    assert timeline.told_after(60) == []
    timeline.signal("a", clears=True)
    assert timeline.told_after(1) == ["a closed"]
    assert timeline.told_after(3600) == []


def test_when_a_silence_ends_only_the_alarms_that_are_still_open_are_announced(timeline):
    timeline.subscribe()
    timeline.silence(variable="air_temperature", minutes=60)
    timeline.signal("passing")
    timeline.signal("lasting")
    assert timeline.told_after(60) == []
    timeline.signal("passing", clears=True)
    assert timeline.told_after(60) == []
    timeline.restart()
    assert timeline.told_after(3600) == ["lasting opened"]
    assert timeline.told_after(60) == []


def test_a_silence_covers_only_its_own_station_variable_cause_and_time(timeline):
    timeline.subscribe()
    timeline.silence(station="a", minutes=60)
    timeline.silence(variable="wind_speed", minutes=60)
    timeline.silence(cause="link", minutes=60)
    timeline.silence(starts_at=timeline.now + 600, minutes=60)
    timeline.signal("a")
    timeline.signal("b")
    timeline.signal("a", "b", cause="weather", incident="storm")
    assert timeline.told_after(10) == ["b opened", "a+b opened"]


def test_the_pause_starts_at_a_second_and_doubles_across_restarts(timeline, receiver):
    timeline.subscribe()
    timeline.signal("a")
    timeline.signal("b")
    receiver.status, attempts = 500, []
    for second in range(20):
        timeline.restart()
        timeline.after(1)
        attempts += [second] * (len(receiver.calls) - len(attempts))
    assert attempts == [0, 1, 3, 7, 15]
    receiver.status = 200
    assert timeline.told_after(12) == ["a opened", "b opened"]


@pytest.mark.parametrize(
    ("header", "pause"),
    [("120", 120), ("in two minutes", 120), ("9" * 400, 3600), ("-5", 1), ("Mon, 99 Foo", 1), ("0", 1)],
    ids=lambda value: str(value)[:15],
)
def test_retry_after_sets_the_pause_up_to_an_hour(timeline, receiver, header, pause):
    timeline.subscribe()
    timeline.signal("a")
    receiver.status = 429
    receiver.headers["retry-after"] = header.replace(
        "in two minutes", formatdate(time.time() + 120, usegmt=True)
    )
    timeline.after(1)
    assert timeline.progress().next_attempt_at - timeline.now == pytest.approx(pause, rel=0.1)


@pytest.mark.parametrize(("refusal", "patience"), [(422, 30), (500, 3600)])
def test_a_notice_that_is_always_refused_gives_way_to_the_next(timeline, receiver, refusal, patience):
    timeline.subscribe()
    receiver.refused, receiver.refusal = b'"poison"', refusal
    timeline.signal("poison")
    timeline.signal("b")
    assert timeline.told_after(1) == timeline.told_after(patience - 5) == []
    timeline.restart()
    assert timeline.told_after(10) + timeline.told_after(1) == ["b opened"]
    assert (timeline.progress().dropped, timeline.progress().state) == (1, "ok")
    assert list(timeline.run(timeline.network.failures()).values()) == [f"the receiver answered {refusal}"]
    receiver.refused = None
    timeline.signal("poison", severity="critical")
    assert timeline.told_after(1) == ["poison opened"]


@pytest.mark.parametrize(("status", "lost"), [(503, 0), (401, 0), (500, 3)])
def test_a_receiver_that_is_broken_for_a_day_loses_few_notices_or_none(timeline, receiver, status, lost):
    timeline.subscribe()
    for station in "abcdef":
        timeline.signal(station)
    receiver.status = status
    for _ in range(27):
        timeline.after(3600)
    receiver.status = 200
    assert timeline.told_after(3600) == [f"{station} opened" for station in "abcdef"[lost:]]


def test_a_notice_that_a_channel_cannot_write_out_gives_way_too(timeline):
    timeline.subscribe(channel="alertmanager")
    ledger = timeline.run(Ledger.load(timeline.network, timeline.subscription.id))
    ledger.progress.pending = Notice({"data": {"id": "malformed"}})
    timeline.run(ledger.save())
    timeline.restart()
    timeline.signal("a")
    assert timeline.after(1) == timeline.after(3600) == []
    assert timeline.after(1)[0][0]["labels"]["station"] == "a"


def test_a_full_store_lets_each_notice_go_out_once(timeline, store):
    timeline.subscribe()
    timeline.signal("a")
    store.redis.config_set("maxmemory", 1)
    assert timeline.told_after(1) == ["a opened"]
    timeline.restart()
    assert timeline.told_after(1) == []


def test_a_notice_is_not_sent_while_the_store_cannot_record_that(timeline, store, receiver):
    timeline.subscribe()
    timeline.signal("a")
    receiver.status = 503
    timeline.after(1)
    store.redis.config_set("min-replicas-to-write", 1)
    with pytest.raises(ResponseError):
        timeline.after(10)
    assert len(receiver.calls) == 1


def test_alertmanager_hears_of_blindness_past_every_filter_until_it_ends(timeline):
    timeline.subscribe(channel="alertmanager", stations=["a"], causes=["weather"])
    timeline.silence(minutes=60)
    timeline.run(blindness.declare(timeline.network, "no worker is running"))
    first, reminder = timeline.after(1)[0][0], timeline.after(61)[0][0]
    timeline.run(blindness.clear(timeline.network))
    ((last,),) = timeline.after(1)
    assert first["labels"] == reminder["labels"] == last["labels"]
    assert (first["labels"]["alertname"], last["endsAt"] < first["endsAt"]) == ("MetvigilBlind", True)
    assert timeline.after(61) == []


def test_a_receiver_that_is_gone_is_not_called_again(timeline, receiver):
    timeline.subscribe()
    timeline.signal("a")
    receiver.status = 410
    timeline.after(1)
    timeline.restart()
    timeline.after(86400)
    assert (len(receiver.calls), timeline.progress().state) == (1, "disabled")


def test_a_worker_that_has_lost_the_subscription_sends_nothing(timeline, receiver):
    timeline.subscribe()
    former = timeline.courier
    timeline.restart()
    timeline.signal("a")
    assert timeline.told_after(1) == ["a opened"]
    with pytest.raises(ConflictError):
        timeline.run(former.deliver_due())
    assert len(receiver.calls) == 1


def test_alertmanager_is_reminded_each_minute_even_under_a_silence(timeline):
    timeline.subscribe(channel="alertmanager")
    timeline.signal("a")
    timeline.after(1)
    timeline.silence(minutes=60)
    assert [len(timeline.after(30)) for _ in range(4)] == [0, 1, 0, 1]
    timeline.signal("a", clears=True)
    assert [len(timeline.after(60)) for _ in range(2)] == [1, 0]


def test_a_new_severity_ends_one_alert_and_starts_another(timeline):
    timeline.subscribe(channel="alertmanager")
    timeline.signal("a")
    timeline.after(1)
    timeline.signal("a", severity="critical")
    ((new, old),) = timeline.after(1)
    assert (new["labels"]["severity"], old["labels"]["severity"]) == ("critical", "warning")
    assert old["endsAt"] < new["endsAt"]
