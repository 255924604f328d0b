"""What the routes of one replica share."""

import asyncio

from metvigil_service.access.gate import Gate
from metvigil_service.ingest.intake import Intake
from metvigil_service.store.store import Store
from metvigil_service.subscribers import Broadcasts


class Service:
    """The store, and what this process keeps in memory for each network."""

    def __init__(self, store: Store, stopping: asyncio.Event) -> None:
        self.store = store
        self.settings = store.settings
        self.gate = Gate(store)
        self.broadcasts = Broadcasts()
        #: Set when the process is to stop, which ends the streams that would otherwise never end.
        self.stopping = stopping
        #: Held while a report is made, which takes a core and much memory.
        self.reporting = asyncio.Lock()
        self._intakes: dict[str, Intake] = {}

    def intake(self, network: str) -> Intake:
        if network not in self._intakes:
            # Any name can be asked for, so those that came to nothing must not pile up.
            self._intakes = {name: intake for name, intake in self._intakes.items() if not intake.empty}
            self._intakes[network] = Intake(self.store.network(network))
        return self._intakes[network]
