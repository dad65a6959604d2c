import numpy as np

from harness import Forecast


class Flat:
    def __init__(self, width=40):
        self.width = width

    def forecast(self, history, request):
        last = history.target.to_numpy()[-1, :, None, None]
        spread = np.outer(request.steps, np.array(request.quantiles) - 0.5)
        return Forecast(quantiles=last + self.width * spread)
