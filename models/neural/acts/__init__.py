"""ACTS: Jin, Wang and Yan, "Inter-Series Attention Model for COVID-19 Forecasting".

A segment is a short stretch of one region's days, and its development is what followed it. To
forecast from a segment (the query), the model compares it with earlier segments of all regions (the
keys), and averages their developments. The more alike a key is, the more it counts. That weighting
is called attention.
"""

from .model import ACTS

__all__ = ["ACTS"]
