"""The reading stage: each reading against its own sensor's past, as it arrives."""

from metvigil.monitor.reading.checked import Checked
from metvigil.monitor.reading.stage import ReadingStage, compile_kernels

__all__ = ["Checked", "ReadingStage", "compile_kernels"]
