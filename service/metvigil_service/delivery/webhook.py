"""Webhooks, signed as the Standard Webhooks specification says."""

import base64
import hmac
import secrets
import time

import orjson

from metvigil_service.delivery.notice import Notice
from metvigil_service.delivery.sender import check_url, post
from metvigil_service.delivery.subscriptions import Subscription

_PREFIX = "whsec_"

check = check_url


def new_secret() -> str:
    return _PREFIX + base64.b64encode(secrets.token_bytes(24)).decode()


async def send(subscription: Subscription, notice: Notice, *, allow_private: bool) -> None:
    assert subscription.secret is not None
    body = orjson.dumps(notice.event)
    # An event's id is unique only within its network, and one receiver may hear from several.
    message_id = f"{notice.alarm['id']}-{notice.event['id']}"
    timestamp = str(int(time.time()))
    key = base64.b64decode(subscription.secret.removeprefix(_PREFIX))
    signature = hmac.digest(key, f"{message_id}.{timestamp}.".encode() + body, "sha256")
    headers = {
        "webhook-id": message_id,
        "webhook-timestamp": timestamp,
        "webhook-signature": "v1," + base64.b64encode(signature).decode(),
    }
    await post(subscription.url, body, headers, allow_private=allow_private)
