"""The service under load. Run each module from the top of the checkout: `python -m benchmarks.load.speed`."""

import sys
from pathlib import Path

# The tests' helpers start the real processes.
sys.path.append(str(Path(__file__).resolve().parents[2] / "tests"))
