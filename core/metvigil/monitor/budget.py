"""How the false-alarm budget is shared between detectors."""

from metvigil.monitor.settings import MonitorSettings

#: Each calibrated detector's share of `false_alarms_per_year`. No sensor has them all, and those of
#: a thermometer add up to a little over 1, since `jr` and `ewma_nplr` seldom signal beside neighbours.
SHARES = {
    "neighbour_spike": 0.22,
    "neighbour_offset": 0.17,
    "neighbour_drift": 0.15,
    "daily_cycle": 0.03,
    "daytime_bias": 0.15,  # for shielded sensors only
    "clock": 0.05,
    "noise": 0.08,
    "dry_gauge": 0.3,  # a rain gauge has no other chart
    "jr": 0.05,
    "ewma_nplr": 0.05,
    "modal_depth": 0.06,
    "hybrid": 0.04,
    "erratic": 0.05,
}


#: A sensor without neighbours has only its own charts, which get this many times their shares.
ALONE = 4.0


def signals_per_year(settings: MonitorSettings, detector: str) -> float:
    """How often a detector may signal. At a high rate, more signals join an alarm that is open already."""
    return float(SHARES[detector] * settings.false_alarms_per_year**1.2)


def strictness(false_alarms_per_year: float) -> float:
    """The factor on the limits of checks that learn from one sensor's records; 1 at one alarm a year."""
    return float(min(2.0, max(0.6, false_alarms_per_year**-0.12)))
