"""CurveFit, after IHME's "Appendix B: CurveFit Tool and Analyses"."""

from .model import CurveFit

__all__ = ["CurveFit"]
