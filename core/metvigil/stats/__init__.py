"""Published statistical methods, one a file: arrays in, numbers out."""

from metvigil.stats.fourier import SmoothCurves, fourier_smooth
from metvigil.stats.fraiman_muniz import fraiman_muniz_depth
from metvigil.stats.modal import modal_bandwidth, modal_depth
from metvigil.stats.phase_i import PhaseOne, phase_one

__all__ = [
    "PhaseOne",
    "SmoothCurves",
    "fourier_smooth",
    "fraiman_muniz_depth",
    "modal_bandwidth",
    "modal_depth",
    "phase_one",
]
