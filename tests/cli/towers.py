"""A column that is taller than the beam, and the files of its scans."""

import h5py
import numpy as np
from balls import Rig
from support import read, record, run, save_scan

ROWS, WHOLE, MICRONS = 16, 38, 2.5
HEIGHTS = (-11.0, 0.4, 11.0)


def column(seed=1, inner=0.6):
    """A rod with balls at every height."""
    random = np.random.default_rng(seed)
    count = 44
    places = 25 * np.sqrt(random.random(count)) * np.exp(2j * np.pi * random.random(count))
    balls = zip(places, np.linspace(-26, 26, count), random.uniform(3, 7, count), strict=True)
    return [
        (2, -3, None, 36, 0.015),
        *((p.real, p.imag, z, r, 0.015 * inner * (-1) ** i) for i, (p, z, r) in enumerate(balls)),
    ]


RIG = Rig(column(), rows=ROWS, beam=5000)


def at_heights(rig=RIG, heights=HEIGHTS):
    return [rig.but(lifts=height, seed=number) for number, height in enumerate(heights)]


def helix(rise=14.0, views=600, step=1.5, **changes):
    theta = np.arange(views) * step
    return RIG.but(theta=theta, lifts=rise * (theta - theta.mean()) / 360, **changes)


def save_nexus(path, rig, frames=None, *, recorded=None, entry="entry", motor="y", pixel=MICRONS):
    views, flats, darks = frames or rig.frames()
    lifts = np.broadcast_to(rig.lifts if recorded is None else recorded, len(views))
    before = (len(flats) + len(darks), 0)
    with h5py.File(path, "a") as file:
        group = file.create_group(entry)
        group["instrument/detector/data"] = np.concatenate([darks, flats, views])
        group["instrument/detector/image_key"] = np.repeat([2, 1, 0], [len(darks), len(flats), len(views)])
        group["sample/rotation_angle"] = np.pad(rig.theta, before)
        group.create_dataset("instrument/detector/x_pixel_size", data=pixel).attrs["units"] = "um"
        travel = np.pad(lifts * MICRONS / 1000, before, "edge")
        group.create_dataset(f"sample/{motor}_translation", data=travel).attrs["units"] = "mm"
    return path


def save_plain(rigs):
    """With no heights."""
    return [
        save_scan(f"{name}.h5", *rig.frames(), rig.theta) for name, rig in zip("abcdef", rigs, strict=False)
    ]


def solve(inputs, *options, **more):
    """In attenuation a pixel."""
    run("recon", inputs, "-o volume.h5 --overwrite", *options, **more)
    with h5py.File("volume.h5") as file:
        return file["exchange/data"][()] * float(
            file["process/proxtomo"].attrs.get("pixel_size_um", 1e4) / 1e4
        )


def errors(volume, top, rig=RIG):
    """Of each slice, where the first is at the height `top` of the sample."""
    middle = top + (len(volume) - 1) / 2
    truth = rig.but(
        rows=len(volume), balls=[(x, y, z and z - middle, *rest) for x, y, z, *rest in rig.balls]
    ).truth()
    margin = (volume.shape[-1] - truth.shape[-1]) // 2
    inner = volume[:, margin : margin + truth.shape[-1], margin : margin + truth.shape[-1]]
    return np.linalg.norm(inner - truth, axis=(1, 2)) / np.linalg.norm(truth, axis=(1, 2))


def found_heights():
    return np.array(record("volume.h5", "inferred").split("begin at rows ")[1].split()[0].split(","), float)


def top_of_stack(heights=HEIGHTS):
    return np.mean(heights - found_heights()) - (ROWS - 1) / 2


def top_by_origin():
    return read("volume.h5", "exchange/z")[0] / MICRONS - (ROWS - 1) / 2


def warnings():
    return record("volume.h5", "warning_codes").splitlines()
