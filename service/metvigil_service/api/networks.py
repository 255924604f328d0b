"""Networks: listed, given a budget of their own, and deleted."""

from typing import Annotated

from fastapi import APIRouter, Depends, Path, Query, Request, Response

from metvigil_service.api import schemas
from metvigil_service.api.context import CurrentNetwork, CurrentService, page_by
from metvigil_service.api.problems import Problem
from metvigil_service.store.keys import NETWORK_NAME
from metvigil_service.store.store import Network

router = APIRouter(prefix="/v1/networks", tags=["networks"])


async def _named(
    service: CurrentService, name: Annotated[str, Path(pattern=NETWORK_NAME, examples=["default"])]
) -> Network:
    return service.store.network(name)


NamedNetwork = Annotated[Network, Depends(_named)]


@router.get("", response_model=schemas.Page[schemas.NetworkName])
async def list_networks(
    request: Request,
    service: CurrentService,
    network: CurrentNetwork,
    limit: Annotated[int | None, Query(ge=1, le=1000, description="Without it, all are returned.")] = None,
    cursor: str | None = None,
) -> Response:
    """The networks that the caller may see, in order of name."""
    bound = request.scope.get("state", {}).get("network")
    names = [name for name in await service.store.networks() if bound in (None, name)]
    return page_by({name: {"name": name} for name in names}, limit or len(names), cursor)


@router.get("/{name}")
async def get_network(network: NamedNetwork) -> schemas.Network:
    """A network's size and its budget of false alarms."""
    await _require(network)
    return schemas.Network(
        name=network.name,
        stations=await network.stations.count(),
        false_alarms_per_year=await network.whole.budget(),
        default_false_alarms_per_year=network.store.settings.monitor().false_alarms_per_year,
    )


@router.put("/{name}")
async def set_network(network: NamedNetwork, body: schemas.NetworkOptions) -> schemas.Network:
    """Give a network a budget of its own, creating the network if need be."""
    await network.store.register(network.name)
    await network.whole.set_budget(body.false_alarms_per_year)
    return await get_network(network)


@router.delete("/{name}", status_code=204)
async def delete_network(network: NamedNetwork) -> None:
    """Remove its stations, readings, alarms, events, silences and subscriptions. Its tokens stay."""
    await _require(network)
    await network.whole.delete()


async def _require(network: Network) -> None:
    if not await network.whole.exists():
        raise Problem(404, f"There is no network {network.name!r}.")
