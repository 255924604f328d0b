"""Published statistical methods, one a file: arrays in, numbers out."""

from metvigil.stats.bard import Bard, BardPoint, BardSmoothing
from metvigil.stats.chart import Chart, Point
from metvigil.stats.count_charts import PoissonChart
from metvigil.stats.depth_fit import DepthFit, depth_fit_test
from metvigil.stats.ewma_nplr import EwmaNplr
from metvigil.stats.fourier import SmoothCurves, fourier_smooth
from metvigil.stats.fraiman_muniz import fraiman_muniz_depth
from metvigil.stats.generalised_lambda import LAMBDA_FITS, GeneralisedLambda
from metvigil.stats.hybrid import HybridChart
from metvigil.stats.hybrid_pca import HybridComponents, hybrid_components
from metvigil.stats.jr import JrChart, JrPoint, Runs, j_star_statistic, j_statistic, jr_statistic
from metvigil.stats.liu import LiuChart
from metvigil.stats.mahalanobis import mahalanobis_depth
from metvigil.stats.modal import modal_bandwidth, modal_depth
from metvigil.stats.nplr_limits import tabulated_limit
from metvigil.stats.nplr_permutation import permutation_limit
from metvigil.stats.phase_i import PhaseOne, phase_one
from metvigil.stats.rank_ewma import RankEwma
from metvigil.stats.simplicial import simplicial_depth
from metvigil.stats.stochastic_approximation import approximate_limit
from metvigil.stats.tukey import tukey_depth
from metvigil.stats.zonoid import zonoid_depth

__all__ = [
    "LAMBDA_FITS",
    "Bard",
    "BardPoint",
    "BardSmoothing",
    "Chart",
    "DepthFit",
    "EwmaNplr",
    "GeneralisedLambda",
    "HybridChart",
    "HybridComponents",
    "JrChart",
    "JrPoint",
    "LiuChart",
    "PhaseOne",
    "Point",
    "PoissonChart",
    "RankEwma",
    "Runs",
    "SmoothCurves",
    "approximate_limit",
    "depth_fit_test",
    "fourier_smooth",
    "fraiman_muniz_depth",
    "hybrid_components",
    "j_star_statistic",
    "j_statistic",
    "jr_statistic",
    "mahalanobis_depth",
    "modal_bandwidth",
    "modal_depth",
    "permutation_limit",
    "phase_one",
    "simplicial_depth",
    "tabulated_limit",
    "tukey_depth",
    "zonoid_depth",
]
