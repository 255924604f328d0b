"""Ingest for rows whose rain comes as running totals."""

from starlette.requests import HTTPConnection

from metvigil.formats.observations import Parsed
from metvigil.formats.rain import counters_increment
from metvigil_service.api.context import ingest, network_name, service_of
from metvigil_service.ingest.receipts import Receipt
from metvigil_service.store.counters import Counters, load_counters, save_counters


async def ingest_parsed(connection: HTTPConnection, parsed: Parsed) -> Receipt:
    """Fill in the rain since each station's last counters, and ingest the batch.

    A station's first rain is unknown, and that of a late row is already counted, so both stay missing.
    """
    batch = parsed.batch
    if not parsed.counters:
        return await ingest(connection, batch, len(parsed.rejected))
    network = service_of(connection).store.network(network_name(connection))
    last = await load_counters(network, batch.stations)
    rain = batch.values[:, batch.variables.index("precipitation")]
    gauges = [
        (row, batch.stations[batch.station[row]], Counters(float(batch.time[row]), totals))
        for row, totals in sorted(parsed.counters, key=lambda counted: batch.time[counted[0]])
    ]
    for row, station, now in gauges:
        before = last.setdefault(station, now)
        if before.time < now.time:
            rain[row] = counters_increment(before.totals, now.totals, now.time - before.time)
            last[station] = now
    receipt = await ingest(connection, batch, len(parsed.rejected))
    # Only now, so that the rain of an upload that could not be stored comes with the next one.
    await save_counters(network, {station: now for row, station, now in gauges if row not in receipt.refused})
    return receipt
