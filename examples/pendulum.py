"""A pendulum as plain NumPy functions: filtered, and its length fitted."""

from typing import Any

import kfbank
import numpy as np


def swing(x: Any, dt: float, length: float) -> Any:
    rate = x[1] - dt * 9.81 / length * np.sin(x[0])
    return np.array([x[0] + dt * rate, rate])


motion = kfbank.MotionFunction(swing, [0, 1e-4], ["angle", "rate"], parameters={"length": 1.1})
sensor = kfbank.SensorFunction(lambda x: np.sin(x[:1]), noise=0.05**2)

states = [np.array([0.8, 0])]
while len(states) < 200:
    states.append(swing(states[-1], 0.05, length=1.3))
z = np.random.default_rng(1).normal(np.sin(states)[:, :1], 0.05, size=(10, 200, 1))

prior: dict[str, Any] = {"mean": [0.8, 0], "covariance": 0.01 * np.eye(2)}
fit = kfbank.fit(z, motion=motion, sensor=sensor, dt=0.05, parameters=["motion.length"], **prior)
result = kfbank.smooth(z, motion=fit.motion, sensor=sensor, dt=0.05, method="ukf", **prior)
print("fitted:", fit.parameters)
print("last angles:", result.mean[:3, -1, 0].round(1), "true:", states[-1][0].round(1))
