"""How the false-alarm budget is shared between detectors."""

#: Each calibrated detector's share of `false_alarms_per_year`. The rest is left to the stuck and
#: gross-error checks.
SHARES = {
    "neighbour_spike": 0.12,
    "neighbour_offset": 0.17,
    "neighbour_drift": 0.17,
    "daily_cycle": 0.1,
    "clock": 0.05,
    "neighbour_noise": 0.06,
    "dry_gauge": 0.3,  # a rain gauge has no other chart
    "jr": 0.05,
    "ewma_nplr": 0.05,
    "modal_depth": 0.06,
    "hybrid": 0.04,
    "erratic": 0.05,
}


def strictness(false_alarms_per_year: float) -> float:
    """The factor on the limits of checks that learn from one sensor's records; 1 at one alarm a year."""
    return float(min(2.0, max(0.6, false_alarms_per_year**-0.12)))
