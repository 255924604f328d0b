"""The day stage: charts of whole local days, fed with closed hours."""

from metvigil.monitor.day.envelope import Envelope
from metvigil.monitor.day.stage import DayStage, compile_kernels

__all__ = ["DayStage", "Envelope", "compile_kernels"]
