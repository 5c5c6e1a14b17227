"""A thousand targets at constant velocity, filtered at once."""

import kfbank
import numpy as np

z = np.broadcast_to(np.arange(21)[:, None] * [3, -1], (1000, 21, 2))  # NaN would be missing.
result = kfbank.filter(
    z,
    motion=kfbank.ConstantVelocity(dimensions=2, q=0.5),
    sensor=kfbank.Position(sigma=0.5),
    mean=np.zeros(4),
    covariance=100 * np.eye(4),
)
print(result.mean.shape, result.mean[42, -1].round(3))
