"""Prints a digest of the points that seeded studies ask for, and of their answers.

A change that should not alter the search leaves the output as it is. It uses the public interface alone, so
it also runs against an older installation. Digests may differ between machines and versions of NumPy.
"""

import zlib

import numpy as np

from discloc_dist import Locator


def above(x):
    return x[1] > 0.2 + 0.35 * np.sin(2.5 * x[0])


def jump(x):
    return 0.3 * x[0] + 2.0 * above(x)


def noise_at(x):
    return np.random.default_rng(zlib.crc32(x.tobytes())).normal()


# The model, its inputs, the runs, the slots, and the options.
STUDIES = {
    "jump": (jump, 3, 60, 1, {}),
    "paper": (jump, 2, 70, 1, {"method": "paper"}),
    "paper, 4 slots": (jump, 2, 70, 4, {"method": "paper"}),
    "categories": (lambda x: "out" if x[0] > 0.5 else ["cold", "lit"][int(above(x))], 2, 60, 1, {}),
    "failure region": (lambda x: np.nan if np.hypot(x[0] - 0.7, x[1] + 0.6) < 0.6 else jump(x), 2, 70, 1, {}),
    "random failures": (lambda x: np.nan if noise_at(x) > 1 else jump(x), 2, 60, 3, {}),
    "fails at first": (lambda x: bool(x[0] > 0.7) if x[1] > 0.75 else np.nan, 2, 50, 1, {}),
    "kink": (lambda x: max(x[1], 0.2 + 0.35 * np.sin(2.5 * x[0])), 2, 60, 1, {"kinks": True}),
    "three regimes": (lambda x: x[1] + (3 if x[0] < -0.3 else 1.5 * above(x)), 2, 90, 1, {}),
    "8 slots": (jump, 4, 120, 8, {"seed": 3}),
    "noise": (lambda x: jump(x) + 0.2 * noise_at(x), 2, 70, 1, {"settings": {"surrogate_share": 0.2}}),
    "sign change": (lambda x: x[1] ** 2 + above(x) * (x[0] - 0.2), 2, 70, 1, {}),
    "decades": (lambda x: np.exp(6 * x[0] + 2 * above(x)), 2, 60, 1, {}),
    "smeared": (lambda x: np.tanh((x[1] - 0.3 * x[0] - 0.2) / 0.002), 2, 50, 1, {}),
    "small ball": (lambda x: float(x[:3] @ x[:3] < 0.02), 8, 70, 1, {}),
    "smooth": (lambda x: np.sin(3 * x[0]) * x[1], 2, 50, 1, {}),
    "cut short": (jump, 2, 9, 1, {}),
}


def digest(model, dimension, runs, slots, options):
    """The oldest point in flight is answered first, and a new one takes its slot."""
    locator, in_flight = Locator([(-1, 1)] * dimension, **options), []
    for _ in range(runs):
        in_flight += list(locator.ask(slots - len(in_flight)))
        if in_flight:
            point = in_flight.pop(0)
            locator.tell([point], [model(point)])
    result = locator.result()
    answer = [result.labels.tolist(), result.error_estimate, result.warnings, result.regimes]
    return f"points {zlib.crc32(result.x.tobytes()):08x}  answer {zlib.crc32(repr(answer).encode()):08x}"


if __name__ == "__main__":
    for name, study in STUDIES.items():
        print(f"{name:16} {digest(*study)}", flush=True)
