"""A network stage as named parts for the store, and back. Format 1's parts are read too."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.arrival import Arrival
from metvigil.monitor.hours import NEVER, SensorHours
from metvigil.monitor.memory import Memory
from metvigil.monitor.network import NetworkStage, Progress
from metvigil.monitor.pipeline import Action
from metvigil.monitor.settings import MonitorSettings
from metvigil.monitor.state import UnreadableStateError, pack, unpack
from metvigil.monitor.traits import AMOUNT, DIRECTION

#: Arrays are packed together up to this many bytes, and larger ones are cut along their last axis.
_PART_BYTES = 4 * 2**20
_HEAD, _FORMAT_1_HEAD = "monitor", "network"

Arrays = dict[str, NDArray[Any]]


def dump(stage: NetworkStage) -> dict[str, bytes]:
    """Take the stage's changed hours first, since hours that have left its table are not in this."""
    table_notes, table = stage.table.dump()
    states = {"now": stage.pipeline.dump()} | {
        str(hour): each for hour, each in stage.rewinding.checkpoints.items()
    }
    groups = {"table": dict(table), "arrival": stage.arrival.memory.dump()}
    groups |= {f"peaks.{name}": memory.dump() for name, memory in stage.views.peaks.items()}
    groups |= {f"state.{name}": arrays for name, (_, arrays) in states.items()}
    notes = stage.sensors.dump() | {
        "progress": asdict(stage.progress),
        "silence": stage.silence.dump(),
        "told_weather": stage.told_weather.incidents,
        "actions": stage.actions,
        "shown_days": stage.views.days,
        "table": table_notes,
        "states": {name: own for name, (own, _) in states.items()},
        "aligned": [
            (group, name)
            for group, arrays in groups.items()
            for name, array in arrays.items()
            if array.dtype.isalignedstruct
        ],
    }
    parts: list[Arrays] = [{}]
    size = 0
    for group, arrays in groups.items():
        for name, array in arrays.items():
            for place, piece in enumerate(np.array_split(array, array.nbytes // _PART_BYTES + 1, axis=-1)):
                if size + piece.nbytes > _PART_BYTES:
                    parts, size = [*parts, {}], 0
                parts[-1][f"{place}:{group}:{name}"], size = piece, size + piece.nbytes
    return {_HEAD: pack([notes, len(parts)], {})} | {str(n): pack(None, part) for n, part in enumerate(parts)}


def is_format_1(parts: Mapping[str, bytes]) -> bool:
    return _FORMAT_1_HEAD in parts


def load(settings: MonitorSettings, parts: Mapping[str, bytes]) -> NetworkStage:
    try:
        return _upgrade(settings, parts) if is_format_1(parts) else _load(settings, parts)
    except KeyError as error:
        raise UnreadableStateError(f"stored state cannot be read: it lacks {error}") from error


def _load(settings: MonitorSettings, parts: Mapping[str, bytes]) -> NetworkStage:
    (notes, count), _ = unpack(parts[_HEAD])
    pieces: dict[str, list[NDArray[Any]]] = defaultdict(list)
    for number in range(count):
        for key, piece in unpack(parts[str(number)])[1].items():
            pieces[key.partition(":")[2]].append(piece)
    groups: dict[str, Arrays] = defaultdict(dict)
    for key, own in pieces.items():
        group, _, name = key.partition(":")
        groups[group][name] = own[0] if len(own) == 1 else np.concatenate(own, axis=-1, dtype=own[0].dtype)
    for group, name in notes.get("aligned", ()):
        groups[group][name] = groups[group][name].view(_aligned(groups[group][name].dtype))

    stage = NetworkStage(settings)
    stage.sensors.restore(notes)
    stage.progress = Progress(**notes["progress"])
    stage.set_budget(stage.progress.budget)
    stage.silence.restore(notes["silence"])
    stage.told_weather.incidents = {name: tuple(told) for name, told in notes["told_weather"].items()}
    stage.actions = [Action(hour, what, (station, name)) for hour, what, (station, name) in notes["actions"]]
    stage.arrival = Arrival(stage.sensors, Memory(groups["arrival"]))
    stage.views.days = notes["shown_days"]
    stage.views.peaks |= {
        name[6:]: Memory(arrays) for name, arrays in groups.items() if name.startswith("peaks.")
    }
    stage.table.restore(notes["table"], groups["table"])
    states = {name: (own, groups[f"state.{name}"]) for name, own in notes["states"].items()}
    stage.pipeline.restore(states.pop("now"))
    stage.rewinding.checkpoints = {int(hour): state for hour, state in states.items()}
    return stage


def _aligned(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The same layout, marked as aligned. Storing drops that mark, without which numba compiles anew."""
    if dtype.subdtype:
        return np.dtype((_aligned(dtype.base), dtype.shape))
    if dtype.fields is None:
        return dtype
    fields = dtype.fields.values()
    layout: Any = {"names": list(dtype.fields), "itemsize": dtype.itemsize}
    layout |= {"formats": [_aligned(each[0]) for each in fields], "offsets": [each[1] for each in fields]}
    aligned: np.dtype[Any] = np.dtype(layout, align=True)
    return aligned


def _upgrade(settings: MonitorSettings, parts: Mapping[str, bytes]) -> NetworkStage:
    """Keep format 1's stations, silences, open hours and new baselines. A rebuild learns the rest anew."""
    notes, arrays = unpack(parts[_FORMAT_1_HEAD])
    stage = NetworkStage(settings)
    stage.sensors.restore(notes)
    stage.silence.restore(notes["silence"])
    stage.table.grow()
    stage.arrival.set_newest(arrays["newest"])
    cells = arrays["cells"][arrays["cells"]["hour"] > notes["closed"]]
    if notes["closed"] > NEVER:
        start_again(stage, notes["closed"])
    stage.progress.latest = notes["latest"] and tuple(notes["latest"])
    if len(cells):
        stage.table.reach(int(cells["hour"].max()))
        stage.progress.earliest = min(stage.progress.earliest, int(cells["hour"].min()))
    for cell in cells[cells["hour"] >= stage.table.first]:
        hours, nature = (
            SensorHours.blank(cell["hour"].reshape(1)),
            stage.sensors.traits["nature"][cell["sensor"]],
        )
        mean = cell["total"] / (1 if nature == AMOUNT else max(cell["usable"], 1))
        mean = np.degrees(np.arctan2(cell["total"], cell["north"])) % 360 if nature == DIRECTION else mean
        hours.value[:], hours.count[:], hours.given[:] = (
            mean if cell["usable"] else np.nan,
            cell["usable"],
            cell["count"],
        )
        stage.table.put(int(cell["sensor"]), hours)
        stage.table.touch(int(cell["hour"]), int(cell["sensor"]))
    for name, part in parts.items():
        if name.startswith("hour.sensors."):
            rebased = enumerate(unpack(part)[1]["sensors"]["rebased"].tolist(), int(name.rpartition(".")[2]))
            stage.actions += [
                Action(h - 1, "rebaseline", stage.sensors.names[n]) for n, h in rebased if h > NEVER
            ]
    return stage


def start_again(stage: NetworkStage, archived_until: int) -> None:
    """Make a new stage go on after hours that are in the archive, and ask for a rebuild from those."""
    progress = stage.progress
    stage.table.reach(archived_until + 1)
    stage.table.first = archived_until + 1
    progress.run_until = progress.upgraded_at = stage.pipeline.hour = archived_until
    progress.earliest = progress.rebuild_from = NEVER
