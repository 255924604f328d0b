"""The name of every key.

A network's keys share the hash tag `{network}`, so Redis Cluster keeps them on one node and one script
can change them together. Only the first braces of a key count, so those in a station's id do no harm.
"""

ROOT = "metvigil:"
NETWORK_NAME = r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$"

#: String: the number of the stored format.
FORMAT = f"{ROOT}format"
#: Set of network names.
NETWORKS = f"{ROOT}networks"
#: Sorted set of workers, by their last sign of life.
WORKERS = f"{ROOT}workers"
#: Expiring string: since when some replica has been taking observations.
LISTENING = f"{ROOT}listening"
#: Expiring hash by sender: what was refused before its network was known.
REFUSALS = f"{ROOT}refusals"
#: Expiring string: the replica that watches over the workers.
WATCHDOG = f"{ROOT}watchdog"
#: Hash: the calls made to Open-Meteo in this minute, hour and day, and until when it is left alone.
OPEN_METEO = f"{ROOT}open-meteo"
#: The session with an MQTT broker. Hashes: its client id and topics; by network, the last event published;
#: the entities announced to Home Assistant. An expiring string: the replica that holds it.
MQTT = f"{ROOT}mqtt"
MQTT_CURSORS = f"{ROOT}mqtt:cursors"
MQTT_ENTITIES = f"{ROOT}mqtt:entities"
MQTT_HOLDER = f"{ROOT}mqtt:holder"
#: Hash of tokens by id, and a string that changes with each revocation or logout.
TOKENS = f"{ROOT}{{:access}}:tokens"
REVOCATIONS = f"{ROOT}{{:access}}:revocations"


def session(digest: str) -> str:
    """Expiring string: the digest of the token that a dashboard logged in with."""
    return f"{ROOT}{{:access}}:session:{digest}"


class NetworkKeys:
    """The keys of one network."""

    def __init__(self, network: str) -> None:
        self.prefix = prefix = f"{ROOT}{{{network}}}:"
        #: Sorted set of station ids.
        self.stations = f"{prefix}stations"
        #: Hashes by station: what the operator said of it; its `Head`; its reading stage's snapshot;
        #: the spans of time that its expired readings covered.
        self.infos = f"{prefix}infos"
        self.heads = f"{prefix}heads"
        self.snapshots = f"{prefix}snapshots"
        self.spans = f"{prefix}spans"
        #: Hash by station: the state of its rain counters.
        self.counters = f"{prefix}counters"
        #: Hashes by station: what the worker compares its sensors with; its retired variables; the spans
        #: that people have flagged or cleared.
        self.sensors = f"{prefix}sensors"
        self.retired = f"{prefix}retired"
        self.flag_spans = f"{prefix}flag-spans"
        #: Hash by station: what has been fetched from Open-Meteo, and up to when.
        self.fetched = f"{prefix}fetched"
        #: Hash of the network's own settings.
        self.options = f"{prefix}options"
        #: Hash by alarm: its notes.
        self.notes = f"{prefix}notes"
        #: Hash by path: how far each watched file has been read.
        self.files = f"{prefix}files"
        #: Expiring string: a replica that keeps losing races asks the others to wait.
        self.turn = f"{prefix}turn"
        #: Hashes: every alarm by id, and the newest alarm of each subject.
        self.alarms = f"{prefix}alarms"
        self.subjects = f"{prefix}subjects"
        #: Sorted sets of alarms in order of opening.
        self.all_alarms = f"{prefix}all-alarms"
        self.open_alarms = f"{prefix}open-alarms"
        #: Sorted set of stations' days, by when their hourly values or verdicts last changed.
        self.revised = f"{prefix}revised"
        #: Stream of alarm events.
        self.events = f"{prefix}events"
        #: Stream of tasks for the worker, and a hash of how far it has come.
        self.tasks = f"{prefix}tasks"
        self.progress = f"{prefix}progress"
        #: List: the last task of each step since the snapshot, so that a replay takes the same steps.
        self.steps = f"{prefix}steps"
        #: Expiring stream of stations whose charts someone is waiting for.
        self.questions = f"{prefix}questions"
        #: Expiring hash of what could not be read or done, and why.
        self.failures = f"{prefix}failures"
        #: Expiring hash by sender: what was refused, and why.
        self.refusals = f"{prefix}refusals"
        #: String, there only while the network is not being watched: the notice that says why.
        self.blindness = f"{prefix}blindness"
        #: Hashes by id.
        self.silences = f"{prefix}silences"
        self.subscriptions = f"{prefix}subscriptions"

    @property
    def by_station(self) -> list[str]:
        """The hashes in which a station has a field. Deleting and renaming go by this and `of_station`."""
        learned = self.heads, self.snapshots, self.spans, self.counters, self.sensors, self.fetched
        return [self.infos, self.retired, self.flag_spans, *learned]

    def of_station(self, station: str) -> list[str]:
        """The keys that are a station's own, but for the index of its alarms, which outlasts it."""
        return [self.readings(station), self.journal(station), self.hours(station)]

    def ledger(self, subscription: str) -> str:
        """Hash: how far a subscription's deliveries have come, and the open alarms that it follows."""
        return f"{self.prefix}ledger:{subscription}"

    def readings(self, station: str) -> str:
        """Sorted set of packed observations, by time."""
        return f"{self.prefix}readings:{station}"

    def journal(self, station: str) -> str:
        """String: the packed observations since the station's snapshot, if they came out of time order."""
        return f"{self.prefix}journal:{station}"

    def hours(self, station: str) -> str:
        """Hash of blocks of hourly values."""
        return f"{self.prefix}hours:{station}"

    def station_alarms(self, station: str) -> str:
        """Sorted set of the station's alarms in order of opening."""
        return f"{self.prefix}alarms-of:{station}"

    def stage(self, slot: int) -> str:
        """Hash: the parts of a snapshot of the hour and day stages. Two slots take turns."""
        return f"{self.prefix}stage:{slot}"

    def answer(self, question: str) -> str:
        """Expiring stream with the worker's answer to one question."""
        return f"{self.prefix}answer:{question}"
