"""CurveFit, after IHME's "Appendix B: CurveFit Tool and Analyses".

It fits an S-shaped curve D(t) to each location's cumulative death rate. The modules name the
sections of the paper that they follow, and use these terms:

- alpha is the curve's steepness, beta the day on which daily deaths peak, and p the final level.
- Day 0 is the day on which a location's death rate reached a threshold.
- The covariate measures how long a location went without social distancing, and beta is gamma times
  the covariate.
- The effects are the numbers that are fitted: log alpha, gamma and log p. In a joint fit, all
  locations share a fixed effect, and each adds a random effect of its own.
- Atoms are copies of the fitted curve, shifted in time. Their weighted sum can take other shapes.
- Pseudo-data are the deaths in the coming days that recent hospital admissions imply.
"""

from .model import CurveFit

__all__ = ["CurveFit"]
