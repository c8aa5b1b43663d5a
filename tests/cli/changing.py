"""Samples that change while they turn, and scans of them by a projector that is not proxtomo's."""

import numpy as np
from scipy import ndimage
from support import radii, save_scan
from textures import FINER, foam, ray_sums

SIZE, ROWS = 56, 6
FINE = FINER * SIZE
INSIDE = radii(SIZE) < 0.38 * SIZE
FOAM = ndimage.gaussian_filter(foam(np.random.default_rng(3), (ROWS, FINE, FINE)), (0, 1, 1))
SAMPLE = FOAM / FOAM.mean() * np.clip(0.4 * FINE - radii(FINE), 0, 1) * 1.6 / FINE
SPREAD = SAMPLE[:, radii(FINE) < 0.38 * FINE].std()


def ball(y, x, radius):
    z, down, across = np.mgrid[:ROWS, :FINE, :FINE]
    away = np.sqrt((z - ROWS / 2) ** 2 + (down / FINER - y) ** 2 + (across / FINER - x) ** 2)
    return np.clip(2 * (radius - away) + 0.5, 0, 1)


def still(time):
    return SAMPLE


def growing(time):
    return SAMPLE + 3 * SPREAD * ball(22, 30, 1 + 0.4 * time)


def squeezed(speed):
    """It narrows by that many voxels a step at its rim, and shears."""

    def at(time):
        change = speed * time / (0.4 * SIZE)
        matrix = np.array([[1, 0, 0], [0, 1, 0.3 * change], [0, 0, 1 + change]])
        middle = np.array([0, FINE - 1, FINE - 1]) / 2
        return ndimage.affine_transform(SAMPLE, matrix, middle - matrix @ middle, order=1)

    return at


def coarse(fine):
    return FINER * fine.reshape(*fine.shape[:-2], SIZE, FINER, SIZE, FINER).mean((-3, -1))


def half_turns(starts, views, interlaced=False):
    """Degrees as (step, view), for steps that start at these times."""
    offsets = np.array([0.618 * step % 1 * interlaced for step in range(len(starts))])
    return 180 * (np.array(starts)[:, None] + (np.arange(views) + offsets[:, None]) / views)


def frames_of(scene, degrees, photons, starts=None, moments=1, light=1, seed=1):
    """Gives what `save_scan` takes, and each step's mean. A step sees the scene at so many `moments`."""
    random, sums, truth = np.random.default_rng(seed), [], []
    for start, angles in zip(starts or range(len(degrees)), degrees, strict=True):
        states = [scene(start + (moment + 0.5) / moments) for moment in range(moments)]
        sums += map(ray_sums, states, np.array_split(np.radians(angles), moments))
        truth.append(coarse(np.mean(states, 0)))
    passed = np.exp(-np.concatenate(sums)).reshape(-1, ROWS, SIZE, FINER).mean(3)
    flats = random.poisson(photons, (40, ROWS, SIZE))
    return [random.poisson(photons * light * passed), flats, 0 * flats[:2], np.ravel(degrees)], np.array(
        truth
    )


def series_of(*scan, **more):
    """Writes scan.h5, and gives the truth."""
    frames, truth = frames_of(*scan, **more)
    save_scan("scan.h5", *frames)
    return truth


def error(series, truth):
    return np.sqrt(np.mean((series - truth)[..., INSIDE] ** 2))
