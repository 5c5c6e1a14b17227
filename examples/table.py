"""A DataFrame in, a DataFrame out. Each fix is weighted by its own accuracy."""

import kfbank
import pandas as pd  # type: ignore[import-untyped]

frame = pd.DataFrame(
    {
        "ship": ["b", "a", "a", "b", "a"],
        "time": pd.Timestamp("2024-05-01 09:00") + pd.to_timedelta([5, 0, 20, 15, 10], "s"),
        "x": [100.0, 0.0, 40.0, 90.0, 20.0],
        "y": [0.0, 0.0, 0.0, 10.0, None],
        "accuracy": [3.0, 1.0, 1.0, 3.0, 5.0],
    }
)
out = kfbank.filter_table(
    frame,
    id="ship",
    time="time",
    columns=["x", "y"],
    motion=kfbank.ConstantVelocity(dimensions=2, q=0.01),
    sensor=kfbank.Position(sigma="accuracy"),
    smooth=True,
)
print(out[["ship", "vx", "vy", "status"]].round(3))
