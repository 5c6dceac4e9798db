"""How often an approximation is far off without a caution. Prints the table of docs/approximations.md."""

import os
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

import qtheory as qt


def problems(count: int) -> Iterator[qt.Multiplexer]:
    """Unlike IBPs as in Pieloor's section 3.2; equal ones, few or many, fast or slow; and slow ones at light load."""
    for seed in range(count):
        rng = np.random.default_rng(seed)
        unlike = [qt.IBP(*row) for row in qt.studies.random_ibps(rng, int(rng.integers(2, 6)))]
        sources = int(rng.choice([2, 4, 10, 25, 50]))
        rate = rng.uniform(0.1, 0.95) / sources
        equal = [qt.IBP(rate, min(rate * 10 ** rng.uniform(0.1, 2), 1), 1 - 10 ** rng.uniform(-4, -0.1))] * sources
        light = [qt.IBP(*row) for row in qt.studies.random_ibps(rng, 3, (0.001, 0.1), (0.9, 0.9999))]
        for own in (unlike, equal, light):
            yield qt.Multiplexer(own)
            yield qt.Multiplexer(own, capacity=int(10 ** rng.uniform(0.5, 2.3)))


def measure(result: qt.Result) -> float:
    """The loss, or with no capacity the mean queue."""
    return result.loss if result.model.capacity else result.queue.mean()


def ratios(link: qt.Multiplexer) -> Iterator[tuple[str, float, bool]]:
    """Each approximation over the truth, and whether it has a caution. A method that refuses is left out."""
    truth = measure(link.solve())
    for name in link.approximations if truth else ():
        try:
            result = link.approximate(name)
        except (qt.ModelError, qt.ConvergenceError):
            continue
        yield "loss" if link.capacity else "mean queue", measure(result) / truth, bool(result.cautions)


if __name__ == "__main__":
    os.environ["TQDM_DISABLE"] = "1"
    warnings.simplefilter("ignore", qt.AccuracyWarning)
    rows = [row for link in problems(100) for row in ratios(link)]
    print("| measure | answers | 10 times too low | 10 times too high | within 25% |\n|---|---|---|---|---|")
    for name, part in pd.DataFrame(rows, columns=["measure", "ratio", "cautioned"]).groupby("measure"):
        groups = (part.ratio < 0.1, part.ratio > 10, part.ratio.between(0.8, 1.25))
        cells = [f"{part.cautioned[group].sum():,} of {group.sum():,}" for group in groups]
        print(f"| {name} | {len(part):,} | {' | '.join(cells)} |")
