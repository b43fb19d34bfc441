"""What controllers came to, and how sure that is."""

from mmg_bench.results.comparison import ANCHORS, Comparison, Curve, Difference, Result, score
from mmg_bench.results.intervals import Interval
from mmg_bench.results.setting import Setting
from mmg_bench.results.setup import Setup

__all__ = ["ANCHORS", "Comparison", "Curve", "Difference", "Interval", "Result", "Setting", "Setup", "score"]
