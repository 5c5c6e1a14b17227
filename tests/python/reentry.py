"""The vehicle of examples/configs/reentry.toml with Euler steps, as it is written for FilterPy."""

import numpy as np

DT = 0.1
STATES = ["x", "y", "vx", "vy", "log_drag"]
Q = np.diag([0, 0, 2.4064e-5, 2.4064e-5, 1e-7])
R = np.diag([1e-3, 0.17e-3]) ** 2
X0 = np.array([6500.4, 349.14, -1.8093, -6.7967, 0.6932])
P0 = np.diag([1e-6, 1e-6, 1e-6, 1e-6, 0.25])


def fall(x, dt, np=np):
    radius, speed = np.sqrt(x[0] ** 2 + x[1] ** 2), np.sqrt(x[2] ** 2 + x[3] ** 2)
    drag = -0.59783 * np.exp(x[4] + (6374 - radius) / 13.406) * speed
    gravity = -3.9860e5 / radius**3
    pull = drag * x[2:4] + gravity * x[:2]
    return x + dt * np.array([x[2], x[3], pull[0], pull[1], 0 * x[4]])


def radar(x, np=np):
    return np.array([np.sqrt((x[0] - 6374) ** 2 + x[1] ** 2), np.arctan2(x[1], x[0] - 6374)])


def readings(series, steps):
    """(series, steps, 2)"""
    random = np.random.default_rng(1)
    x = random.normal(X0, np.sqrt(np.diag(P0)), (series, 5)).T
    z = []
    for _ in range(steps):
        z.append(random.normal(radar(x).T, np.sqrt(np.diag(R))))
        x = random.normal(fall(x, DT).T, np.sqrt(np.diag(Q))).T
    return np.stack(z, axis=1)
