"""The service and `check` run the same machines."""

import json
import subprocess
import sys

import pandas as pd

from services import every_item, post, settle
from shared_files import shared


def opened(alarms):
    return sorted((a["opened_at"], a["stations"], a["variable"] or "", a["cause"]) for a in alarms)


def test_the_service_fed_in_time_order_opens_the_alarms_that_check_opens(client, tmp_path):
    table = pd.read_csv(shared("data/networks/ireland_2017.csv.gz"))
    table = table[table.time.between("2017-08-01", "2017-10-25")].copy()
    table.loc[(table.station == "ATHENRY") & (table.time > "2017-10-01"), "air_temperature"] += 3
    table.to_csv(tmp_path / "autumn.csv", index=False)
    command = [
        sys.executable,
        "-m",
        "metvigil_service",
        "check",
        tmp_path / "autumn.csv",
        "--format",
        "jsonl",
    ]
    by_check = list(map(json.loads, subprocess.check_output(command).splitlines()))

    for _, day in table.groupby(table.time.str[:10]):
        rows = json.loads(day.to_json(orient="records"))
        post(
            client,
            [{"station": r.pop("station"), "time": r.pop("time"), "values": r} for r in rows],
            results="false",
        )
        settle(client)
    assert {"sensor", "weather"} <= {alarm["cause"] for alarm in by_check}
    assert opened(every_item(client, "/v1/alarms")) == opened(by_check)
