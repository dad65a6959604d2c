from pathlib import Path

import numpy as np

from harness import Forecast


class Scaled:
    def forecast(self, history, request):
        growth = float(Path(__file__).with_name("growth.txt").read_text())
        last = history.target.to_numpy()[-1]
        return Forecast(points=np.outer(last, growth ** np.array(request.steps)))
