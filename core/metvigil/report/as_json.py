"""The report as JSON."""

from itertools import compress
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from metvigil.report.analysis import Report
from metvigil.report.days import day_date
from metvigil.report.findings import data_findings, local_findings, regional_findings, summary
from metvigil.report.network import NetworkReport
from metvigil.report.sensor import SensorReport


def report_json(report: Report) -> bytes:
    """One JSON object in UTF-8, with a line end."""
    findings = {"regional": regional_findings, "local": local_findings, "data": data_findings}
    document = {
        "summary": summary(report),
        "findings": {
            kind: [{"subject": finding.subject, "text": finding.text} for finding in find(report)]
            for kind, find in findings.items()
        },
        "regional_days": {each.variable.name: _dates(each.number[each.regional]) for each in report.networks},
        "network": {each.variable.name: _network(each) for each in report.networks},
        "stations": {
            station: {sensor.variable.name: _sensor(sensor) for sensor in sensors}
            for station, sensors in report.stations.items()
        },
    }
    return orjson.dumps(document, option=orjson.OPT_APPEND_NEWLINE)


def _sensor(sensor: SensorReport) -> dict[str, Any]:
    smooth, ranking = sensor.smooth, sensor.ranking
    return {
        "atypical_days": _dates(sensor.atypical),
        "frozen_days": _dates(sensor.frozen),
        "full_days": len(sensor.days.number),
        "incomplete_days": sensor.days.incomplete,
        "impossible_readings": len(sensor.record.impossible),
        "utc_offset_hours": sensor.utc_offset,
        "not_evaluated": sensor.reason,
        "basis": smooth and {"type": "fourier", "size": smooth.size, "penalty": smooth.penalty},
        "mean": smooth and _rounded(smooth.mean()),
        "days": _dates(ranking.number) if ranking else [],
        "depths": _rounded(ranking.depth) if ranking else [],
        "limits": _rounded(ranking.limit) if ranking else [],
    }


def _network(network: NetworkReport) -> dict[str, Any]:
    chart, local = network.chart, network.local
    return {
        "local_days": {
            day_date(network.number[column]).isoformat(): [
                sensor.station for sensor in compress(network.sensors, local[:, column])
            ]
            for column in np.flatnonzero(local.any(axis=0))
        },
        "days": _dates(chart.number) if chart else [],
        "depths": _rounded(chart.depth) if chart else [],
        "limit": chart and round(chart.limit, 5),
    }


def _dates(numbers: NDArray[np.int64]) -> list[str]:
    return [day_date(number).isoformat() for number in numbers.tolist()]


def _rounded(values: NDArray[np.float64]) -> list[float]:
    return [round(value, 5) for value in values.tolist()]
