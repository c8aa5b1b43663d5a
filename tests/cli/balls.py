"""Scans of balls, with exact ray sums, for faults that `simulate` cannot make."""

from dataclasses import dataclass, field, replace

import numpy as np
from support import distance, recon, record, save_scan

COLUMNS, BEAM, DARK = 96, 20000, 100


def conglomerate(seed, radius=34):
    """Rows of x, y, z, radius and attenuation: a body with pores and grains in it."""
    random = np.random.default_rng(seed)
    places = radius * 0.62 * np.exp(2j * np.pi * (np.arange(7) / 7 + random.random()))
    sizes = radius * random.uniform(0.12, 0.24, 7)
    inner = [
        (p.real, p.imag, random.uniform(-2, 2), r, (-0.5, 0.6)[i % 2] / radius)
        for i, (p, r) in enumerate(zip(places, sizes, strict=True))
    ]
    return [(radius / 12, -radius / 15, 0, radius, 0.5 / radius), *inner]


def rise(height, z):
    """A ball without a z is a rod."""
    return 0 * height if z is None else (height - z) ** 2


@dataclass(frozen=True)
class Rig:
    balls: list = field(default_factory=lambda: conglomerate(1))
    theta: np.ndarray = field(default_factory=lambda: np.arange(120) * 1.5)
    center: float = 50.3
    rows: int = 2
    tilt: float = 0
    shifts: object = 0
    lifts: object = 0
    beam: float = BEAM
    seed: int = 7

    def but(self, **changes):
        return replace(self, **changes)

    def sums(self):
        angle, tilt = np.radians(self.theta)[:, None, None, None], np.radians(self.tilt)
        u = np.arange(COLUMNS)[:, None] + np.array([-1, 0, 1]) / 3 - self.center
        v = (np.arange(self.rows) - (self.rows - 1) / 2)[:, None, None]
        across = u * np.cos(tilt) - v * np.sin(tilt) - np.reshape(self.shifts, (-1, 1, 1, 1))
        up = u * np.sin(tilt) + v * np.cos(tilt) + np.reshape(self.lifts, (-1, 1, 1, 1))
        return sum(
            2
            * mu
            * np.sqrt(
                (r**2 - (across - x * np.cos(angle) - y * np.sin(angle)) ** 2 - rise(up, z)).clip(0)
            ).mean(-1)
            for x, y, z, r, mu in self.balls
        )

    def truth(self):
        fine = (np.arange(4 * COLUMNS) + 0.5) / 4 - COLUMNS / 2
        heights = (np.arange(self.rows) - (self.rows - 1) / 2)[:, None, None]
        volume = sum(
            mu * ((fine - x) ** 2 + (fine[:, None] + y) ** 2 + rise(heights, z) < r**2)
            for x, y, z, r, mu in self.balls
        )
        return volume.reshape(self.rows, COLUMNS, 4, COLUMNS, 4).mean((2, 4))

    def frames(self, light=1, lit=1, dark=DARK):
        """Views, flats and darks. `light` dims the views, and `lit` the flats too."""
        random, fields = np.random.default_rng(self.seed), np.ones((12, self.rows, COLUMNS))
        means = np.exp(-self.sums()) * light * lit, fields * lit, 0 * fields
        return [
            np.rint(random.poisson(self.beam * mean) + random.normal(dark, dark / 40, mean.shape)).astype(
                "u2"
            )
            for mean in means
        ]

    def solve(self, frames=None, options=""):
        return recon(save_scan("scan.h5", *(frames or self.frames()), self.theta), options)

    def error(self, frames=None, options="", where=np.s_[:]):
        return distance(self.solve(frames, options)[where], self.truth()[where])


def mends():
    """The options that would turn them off."""
    codes = record("volume.h5", "inferred_codes").splitlines()
    return {code.removeprefix("mended-") for code in codes if code.startswith("mended-")}


def said():
    return f"{record('volume.h5', 'inferred')}\n{record('volume.h5', 'warnings')}"
