"""Series whose sample times, process noise and sensor accuracy all differ."""

import kfbank
import numpy as np

series, steps = 3, 50
random = np.random.default_rng(1)
times = np.cumsum(random.uniform(0.5, 1.5, steps))
accuracy = random.uniform(0.1, 0.3, (series, steps))
z = (2 * times + random.normal(0, accuracy))[..., None]
F = np.array([[[1, gap], [0, 1]] for gap in np.diff(times, prepend=times[0])])
Q = np.array([np.diag([0, q]) for q in (1e-6, 1e-5, 1e-4)])

# F is (steps, n, n), Q is (series, n, n), and accuracy is (series, steps).
motion = kfbank.LinearMotion(kfbank.per_step(F), kfbank.per_series(Q))
sensor = kfbank.Position(sigma=kfbank.per_series_and_step(accuracy))
dt = kfbank.per_step(np.diff(times, prepend=times[0]))

for model in (motion, kfbank.ConstantVelocity(1, q=1e-5)):
    result = kfbank.filter(z, motion=model, sensor=sensor, dt=dt, mean=[0, 0], covariance=np.eye(2))
    print("speeds:", result.final_mean[:, 1].round(1))
