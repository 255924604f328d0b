"""The guard against private receivers. The only private target here is the test's own server."""

import asyncio
import socket

import httpx
import pytest

from metvigil_service.delivery.addresses import PrivateAddressError, is_public
from metvigil_service.delivery.channels import CHANNELS
from metvigil_service.delivery.notice import DeliveryError, sample_notice
from metvigil_service.delivery.sender import PublicOnlyTransport
from metvigil_service.delivery.subscriptions import Subscription
from metvigil_service.delivery.webhook import new_secret


@pytest.mark.parametrize(
    "address",
    [
        *(
            "127.0.0.1",
            "0.0.0.0",
            "10.1.2.3",
            "172.16.0.1",
            "192.168.1.1",
            "169.254.0.1",
            "100.64.0.1",
            "224.0.0.1",
        ),
        *("::", "::1", "fe80::1%1", "fd00::1", "fec0::1", "ff0e::1"),
        *("::ffff:10.1.2.3", "::10.1.2.3", "64:ff9b::10.1.2.3", "2002:a01:203::"),
    ],
)
def test_these_addresses_are_not_public(address):
    assert not is_public(address)


@pytest.mark.parametrize("address", ["93.184.215.14", "2606:2800:21f::1", "64:ff9b::93.184.215.14"])
def test_these_addresses_are_public(address):
    assert is_public(address)


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost", "2130706433", "[::ffff:127.0.0.1]"])
def test_a_private_receiver_cannot_be_subscribed(admin, receiver, host):
    reply = admin.post("/v1/subscriptions", json={"url": f"http://{host}:{receiver.port}/"})
    assert reply.status_code == 422 and "METVIGIL_ALLOW_PRIVATE_WEBHOOKS" in reply.json()["detail"]


@pytest.mark.parametrize(
    "url",
    [
        "hook",
        "ftp://localhost/",
        "http://",
        "http://a..b/",
        "http://local host/",
        "http://xn--a.localhost/",
        "http://localhost:99999",
        "http://\n",
    ],
)
def test_a_url_that_could_never_work_is_refused(client, url):
    assert client.post("/v1/subscriptions", json={"url": url}).status_code == 422


@pytest.mark.parametrize(
    ("channel", "scheme"), [("webhook", "http"), ("alertmanager", "http"), ("apprise", "json")]
)
def test_each_channel_checks_the_address_again_as_it_connects(receiver, channel, scheme):
    if channel == "apprise":
        pytest.importorskip("apprise")
    url = f"{scheme}://localhost:{receiver.port}/"
    subscription = Subscription(url=url, channel=channel, id="1", created_at="", secret=new_secret())
    with pytest.raises(DeliveryError, match="not a public address"):
        asyncio.run(CHANNELS[channel].send(subscription, sample_notice("default"), allow_private=False))
    assert receiver.calls == []


def test_the_connection_goes_to_the_address_that_was_checked(monkeypatch):
    """Both the resolver and the connection are stand-ins, so nothing leaves the process."""
    answers = [["2606:2800:21f::1", "93.184.215.14"], ["93.184.215.14", "127.0.0.1"]]
    monkeypatch.setattr(
        socket, "getaddrinfo", lambda *_: [(0, 0, 0, "", (each, 0)) for each in answers.pop(0)]
    )
    connections = []

    def connect(request):
        connections.append((str(request.url), request.headers["host"], request.extensions["sni_hostname"]))
        if ":" in request.url.host:
            raise httpx.ConnectError("no IPv6 here")
        return httpx.Response(200)

    async def post():
        async with httpx.AsyncClient(transport=PublicOnlyTransport(httpx.MockTransport(connect))) as client:
            await client.post("https://hooks.example/in")

    asyncio.run(post())
    with pytest.raises(PrivateAddressError):
        asyncio.run(post())
    assert connections == [
        ("https://[2606:2800:21f::1]/in", "hooks.example", "hooks.example"),
        ("https://93.184.215.14/in", "hooks.example", "hooks.example"),
    ]
