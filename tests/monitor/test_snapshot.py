"""The worker's state, saved and loaded."""

import numba

from metvigil.monitor import snapshot
from metvigil.monitor.live import Live
from metvigil.monitor.settings import MonitorSettings
from simulated_network import Network


def test_loaded_state_has_the_types_that_the_kernels_were_compiled_for():
    def types(stage):
        _, arrays = stage.pipeline.dump()
        return {name: numba.typeof(array) for name, array in arrays.items() if array.dtype.names}

    live = Live(MonitorSettings())
    live.send(Network(stations=3, days=5).batch())
    loaded = snapshot.load(MonitorSettings(), snapshot.dump(live.network))
    assert types(loaded) == types(live.network) != {}
