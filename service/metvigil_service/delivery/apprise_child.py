"""Sends one message through Apprise. It reads its job, and prints the reason if it fails."""

import json
import socket
import sys
from typing import Any

from apprise import Apprise

from metvigil_service.delivery.addresses import PrivateAddressError, is_public
from metvigil_service.delivery.notice import DeliveryError, Json


def refuse_private_addresses(refused: list[str]) -> None:
    """From now on, fail each connection that is not to a public address, before it is made."""

    def watch(event: str, arguments: tuple[Any, ...]) -> None:
        if event not in ("socket.connect", "socket.sendto", "socket.sendmsg") or arguments[1] is None:
            return
        family, target = arguments[0].family, arguments[1]
        on_internet = family in (socket.AF_INET, socket.AF_INET6)
        # Libraries nearly always connect to an address; one that gives a name has it looked up here.
        found = socket.getaddrinfo(target[0], None, family) if on_internet else []
        if not (found and all(is_public(str(entry[4][0])) for entry in found)):
            refused.append(target[0] if on_internet else "a local socket")
            raise PermissionError("not a public address")

    sys.addaudithook(watch)


def run(job: Json) -> None:
    refused: list[str] = []
    if not job["allow_private"]:
        refuse_private_addresses(refused)
    apprise = Apprise()
    if not apprise.add(job["url"]):
        raise DeliveryError("Apprise does not understand the URL")
    if job["message"] and not apprise.notify(**job["message"]):
        raise PrivateAddressError(refused[0]) if refused else DeliveryError("Apprise could not deliver it")


if __name__ == "__main__":
    try:
        run(json.load(sys.stdin.buffer))
    except DeliveryError as error:
        print(error)
        sys.exit(1)
