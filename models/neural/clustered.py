"""Recurrent networks that are each trained on a cluster of locations (Wang et al., III-D)."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from harness import History, Needs, Request

from .clusters import METHODS
from .recurrent import Recurrent
from .windows import counts, scaled


@dataclass(frozen=True, kw_only=True)
class Clustered(Recurrent):
    """Recurrent networks that the locations of a cluster share.

    Attributes:
        method: `geo` joins locations with the same parent. `kmeans`, `tskmeans` and `kshape` join
            those whose scaled curves up to the cutoff are alike.
        clusters: how many clusters the last three methods look for; at most the square root of the
            number of locations.
    """

    method: str = "kmeans"
    clusters: int = 50
    # An epoch shows a network only a sample of its cluster, so it needs more epochs than the
    # paper's.
    epochs: int = 1500
    patience: int = 150
    min_gain: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.method not in ("geo", *METHODS):
            choices = ", ".join(("geo", *METHODS))
            raise ValueError(f"method must be one of {choices}, not {self.method!r}")

    @property
    def needs(self) -> Needs:
        return replace(super().needs, facts=("parent",) if self.method == "geo" else ())

    def _clusters(self, history: History, request: Request) -> np.ndarray:
        if self.method == "geo":
            return pd.factorize(history.locations["parent"], use_na_sentinel=False)[0]
        curves = scaled(counts(history.target)).T
        count = min(self.clusters, math.ceil(math.sqrt(len(curves))))
        return METHODS[self.method](curves, count, request.seed)
