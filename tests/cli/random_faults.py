"""Draws samples, scans and faults at random, and sees what the program makes of them.

Run it as a script for the table in docs/troubleshooting.md: random_faults.py DRAWS [FIRST_SEED [OPTION...]]
"""

import os
import re
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
from support import distance, radii, read, record, run, save_scan

DARK, FEW_ROWS, MANY_ROWS = 100, 3, 21
MENDS_OFF = "--shifts off --lifts off --mend-angles off --hardening off --tilt off --drift off"
SAMPLES = ("rock", "grains", "tube", "lump", "faint", "local")
ROD = (0, np.inf)


def draw_sample(random, kind, reach, rows):
    """Ellipsoids, as rows of x, y, two half axes, a turn, an attenuation, z, and half the height."""
    radius = reach * (random.uniform(1.25, 1.8) if kind == "local" else random.uniform(0.6, 0.86))
    mu = (random.uniform(0.06, 0.2) if kind == "faint" else random.uniform(0.7, 2.2)) / (2 * radius)
    x, y = radius * random.uniform(-0.05, 0.05, 2)
    short, turn = radius * random.uniform(0.72, 0.97), random.uniform(0, np.pi)
    shapes = [(x, y, radius, short, turn, mu, *ROD)]
    if kind == "grains":
        shapes, mu = [], 2.5 * mu
    if kind == "tube":
        shapes = [(x, y, radius, radius, 0, 2 * mu, *ROD), (x, y, 0.9 * radius, 0.9 * radius, 0, -mu, *ROD)]
    if kind == "lump":
        shapes.append((x, y, radius, radius / 3, turn + random.uniform(0.7, 2), mu / 2, *ROD))
    for number in range(random.integers(8, 30)):
        size = max(2, short * random.uniform(0.04, 0.17))
        at = (0.88 * short - size) * np.sqrt(random.random()) * np.exp(2j * np.pi * random.random())
        at += complex(x, y)
        if all(abs(at - complex(s[0], s[1])) > size + s[2] for s in shapes if s[6:] != ROD):
            contrast = -1 if number % 2 and kind != "grains" else random.uniform(0.4, 1.5)
            thin, z = size * random.uniform(0.5, 1), random.uniform(-0.4, 0.4) * max(size, rows)
            shapes.append(
                (at.real, at.imag, size, thin, random.uniform(0, np.pi), contrast * mu, z, size + 2)
            )
    return shapes


@dataclass
class Setup:
    """A scan as it is stated, and what really happens to it."""

    shapes: list
    rows: int
    columns: int
    center: float
    stated: np.ndarray
    photons: float
    angle_errors: object = 0
    shifts: object = 0
    lifts: object = 0
    light: object = 1
    transfers: list = field(default_factory=list)
    cameras: list = field(default_factory=list)
    options: str = ""

    @property
    def heights(self):
        return np.arange(self.rows)[:, None, None] - self.rows // 2

    @property
    def slices(self):
        """Those that are judged. Of a tall scan that is one, to save time."""
        return range(self.rows) if self.rows == FEW_ROWS else range(self.rows // 2, self.rows // 2 + 1)

    @property
    def time(self):
        return np.linspace(0, 1, len(self.stated))

    def sums(self):
        # An error that only turns or moves the sample does no harm, so none is planted.
        theta = np.radians(self.stated + self.angle_errors - np.mean(self.angle_errors))
        orbit, shifts = np.stack([0 * theta + 1, np.cos(theta), np.sin(theta)], 1), self.shifts + 0 * theta
        shifts = shifts - orbit @ np.linalg.lstsq(orbit, shifts)[0]
        lifts = self.lifts - np.median(self.lifts) + 0 * theta
        theta, heights = theta[:, None, None, None], self.heights + lifts[:, None, None, None]
        offset = np.arange(self.columns)[:, None] + [-0.25, 0.25] - self.center - shifts[:, None, None, None]
        total = 0
        for x, y, a, b, turn, mu, z, height in self.shapes:
            reach = (a * np.cos(theta - turn)) ** 2 + (b * np.sin(theta - turn)) ** 2
            miss = offset - x * np.cos(theta) - y * np.sin(theta)
            section = 1 - ((heights - z) / height) ** 2
            total += 2 * mu * a * b / reach * np.sqrt((section * reach - miss**2).clip(0))
        return total.mean(-1)

    def truth(self):
        fine = (np.arange(3 * self.columns) + 0.5) / 3 - self.columns / 2
        volume, heights = 0, self.heights[self.slices]
        for x, y, a, b, turn, mu, z, height in self.shapes:
            at = (fine - x + 1j * (-fine[:, None] - y)) * np.exp(-1j * turn)
            volume += mu * ((at.real / a) ** 2 + (at.imag / b) ** 2 < 1 - ((heights - z) / height) ** 2)
        return volume.reshape(-1, self.columns, 3, self.columns, 3).mean((2, 4))

    def frames(self, random):
        across = np.linspace(-1, 1, self.columns)
        beam = self.photons * (1 - 0.2 * across**2) * random.normal(1, 0.02, (self.rows, self.columns))
        fields, sums = np.ones((random.integers(8, 30), 1, 1)), self.sums()
        for transfer in self.transfers:
            # The mean is kept, so that only the cupping counts as error.
            sums = transfer(sums) * sums.sum() / transfer(sums).sum()
        frames = [
            np.rint(random.poisson(beam * share) + random.normal(DARK, 3, (len(share), *beam.shape)))
            for share in (np.exp(-sums) * self.light, fields, 0 * fields)
        ]
        for camera in self.cameras:
            frames = camera(frames)
        return [stack.clip(0, 65535).astype("u2") for stack in frames]


def draw_setup(random, rows=FEW_ROWS):
    kind, columns = random.choice(SAMPLES), int(random.choice([128, 160, 200, 280]))
    turn = random.choice([180, 180, 180, 360])
    views = int(columns * random.uniform(0.8, 1.5) * (turn / 180) ** 0.5)
    off = random.uniform(-0.04, 0.04) * columns
    shapes = draw_sample(random, kind, columns / 2 - abs(off), rows)
    stated = np.linspace(0, turn, views, endpoint=random.random() < 0.5)
    return kind, Setup(shapes, rows, columns, (columns - 1) / 2 + off, stated, 10 ** random.uniform(3.4, 4.5))


def signed(random, least, most):
    return random.choice([-1, 1]) * random.uniform(least, most)


def creep(s, random):
    s.shifts += signed(random, 4, 20) * s.time ** random.uniform(1, 4)


def slip(s, random):
    s.shifts += signed(random, 1.5, 5) * (s.time > random.uniform(0.15, 0.85))


def jitter(s, random):
    s.shifts += random.normal(0, random.uniform(0.6, 2.5), len(s.time))


def sinking(s, random):
    s.lifts += signed(random, 2, 7) * s.time ** random.uniform(0.6, 3)


def drop(s, random):
    s.lifts += signed(random, 1.5, 5) * (s.time > random.uniform(0.15, 0.85))


def bobbing(s, random):
    s.lifts += random.normal(0, random.uniform(0.8, 2.5), len(s.time)).clip(-6, 6)


def wrong_range(s, random):
    s.angle_errors += signed(random, 0.02, 0.08) * s.stated


def late_stage(s, random):
    idle = random.uniform(0.02, 0.08)
    s.angle_errors += s.stated[-1] * ((s.time - idle).clip(0) / (1 - idle) - s.time)


def lost_frames(s, random):
    lost = random.uniform(0.02, 0.07)
    s.angle_errors += s.stated[-1] * lost * ((s.time > random.uniform(0.15, 0.85)) - s.time)


def fading_beam(s, random):
    course = (
        s.time ** random.uniform(0.6, 2) if random.random() < 0.6 else (s.time * random.uniform(1, 2)) % 1
    )
    s.light = s.light * (1 - random.uniform(0.05, 0.35) * course[:, None, None])


def leaning_beam(s, random):
    course = random.uniform(0, 1) + s.time[:, None, None]
    s.light = s.light * (1 + signed(random, 0.02, 0.08) * course * np.linspace(-1, 1, s.columns))


def moving_stripes(s, random):
    phase, depth = 1.5 * np.arange(s.rows)[:, None] + random.uniform(0, 6), random.uniform(0.05, 0.2)
    moved = phase + random.uniform(0.7, 2) * s.time[:, None, None]
    s.light = s.light * (1 + depth * np.sin(moved)) / (1 + depth * np.sin(phase))


def hardening(s, random):
    bend = random.uniform(0.3, 1.2)
    s.transfers.append(lambda sums: np.log1p(bend * sums))


def scatter(s, random):
    share = random.uniform(0.05, 0.25)
    s.transfers.append(lambda sums: -np.log((1 - share) * np.exp(-sums) + share))


def clipping(s, random):
    top = int(DARK + s.photons * random.uniform(0.75, 0.95))
    s.cameras.append(lambda frames: [np.minimum(stack, top) for stack in frames])


def gamma_spots(s, random):
    shape, tail = (len(s.time), s.rows, s.columns), random.random() < 0.5
    hits = (random.random(shape) < random.uniform(0.001, 0.004)) * random.exponential(2 * s.photons, shape)
    spread = {1: 0.6, 2: 0.35, 3: 0.2} if tail else {-1: 0.25, 1: 0.25}
    spots = hits + sum(share * np.roll(hits, step, -1) for step, share in spread.items())
    s.cameras.insert(0, lambda frames: [frames[0] + spots, *frames[1:]])


VERTICAL, CLIPPING = "Motion up or down", "Clipping"
# A cause's faults, and the words of a warning that names it.
CAUSES = {
    "Creep, a slip or jitter": ([creep, slip, jitter], "sideways by"),
    VERTICAL: ([sinking, drop, bobbing], "up or down"),
    "Wrong, late or lost angles": ([wrong_range, late_stage, lost_frames], "the stage (turned|stood|jumps)"),
    "A fading beam": ([fading_beam], "the beam fades"),
    "A leaning beam": ([leaning_beam], "the beam leans"),
    "Moving stripes": ([moving_stripes], "differently at each height"),
    "Hardening or scatter": ([hardening, scatter], "the beam hardens"),
    CLIPPING: ([clipping], "saturated"),
    "Gamma spots": ([gamma_spots], "zingers"),
}
OTHER_CAUSES = "sample (swells|shrinks)|Try --center|axis is tilted|on its side|--skip-views|another exposure"


@dataclass(frozen=True)
class Result:
    error: float
    warnings: str
    mends: str


@dataclass(frozen=True)
class Outcome:
    """A sample without faults and with them, each by default and with nothing mended."""

    seed: int
    sample: str
    causes: list
    sound: Result
    sound_left: Result
    faulty: Result
    faulty_left: Result

    @property
    def is_harmful(self):
        return max(self.faulty_left.error, self.faulty.error) >= 2 * self.sound.error

    @property
    def is_mended(self):
        return self.faulty.error <= 1.5 * self.sound.error

    @property
    def is_named(self):
        return any(re.search(CAUSES[cause][1], self.said) for cause in self.causes)

    @property
    def is_misnamed(self):
        others = [words for cause, (_, words) in CAUSES.items() if cause not in self.causes]
        sure = [line for line in self.said.splitlines() if "cannot tell" not in line]
        return bool(re.search("|".join([*others, OTHER_CAUSES]), " ".join(sure)))

    @property
    def said(self):
        return f"{self.faulty.warnings}\n{self.faulty.mends}"

    @property
    def has_false_alarm(self):
        return bool(self.sound.warnings or self.sound.mends)


def draw(seed):
    """A kind of sample, its causes, and its setups without and with their faults."""
    random = np.random.default_rng(seed)
    causes = [str(cause) for cause in random.choice(list(CAUSES), random.choice([1, 1, 2]), replace=False)]
    kind, sound = draw_setup(random, MANY_ROWS if VERTICAL in causes or random.random() < 0.1 else FEW_ROWS)
    if sound.rows == MANY_ROWS:
        sound.options = f"--slices {sound.slices.start}:{sound.slices.stop}"
    faulty = deepcopy(sound)
    for cause in causes:
        random.choice(CAUSES[cause][0])(faulty, random)
    return str(kind), causes, sound, faulty


def judge(volume, setup, truth):
    inside = radii(setup.columns) < 0.45 * setup.columns
    found, truth = read(volume)[:, inside], truth[:, inside]
    # No view shows the scale of a sample in a beam that hardens.
    scale = np.vdot(found, truth) / np.vdot(found, found) if setup.transfers else 1
    mends = [line for line in record(volume, "inferred").splitlines() if line.startswith("mended")]
    return Result(distance(scale * found, truth), record(volume, "warnings"), "\n".join(mends))


def try_one(seed, options=""):
    kind, causes, sound, faulty = draw(seed)
    truth = sound.truth()
    with tempfile.TemporaryDirectory() as folder:
        scan, volume = Path(folder, "scan.h5"), Path(folder, "volume.h5")

        def solve(setup, more=""):
            alone = "--slab 1" if setup.rows == MANY_ROWS and "fbp" not in options else ""
            job = f"--threads 1 --size {setup.columns} {alone} {options} {setup.options} {more}"
            run("recon", scan, "-o", volume, "--overwrite", job)
            return judge(volume, setup, truth)

        save_scan(scan, *sound.frames(np.random.default_rng(seed)), sound.stated)
        plain, center = solve(sound), record(volume, "center")
        # With no mend and the same centre it is the same job, and FBP tells that sooner.
        solve(sound, f"{MENDS_OFF} --method fbp")
        plain_left = (
            plain if not plain.mends and record(volume, "center") == center else solve(sound, MENDS_OFF)
        )
        save_scan(scan, *faulty.frames(np.random.default_rng(seed)), faulty.stated)
        mended = solve(faulty)
        left = mended if mended.error >= 2 * plain.error else solve(faulty, f"{MENDS_OFF} --zingers off")
    return Outcome(seed, kind, causes, plain, plain_left, mended, left)


def try_many(seeds, options=""):
    with ProcessPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        return list(pool.map(partial(try_one, options=options), seeds))


def table(outcomes):
    harmful = [outcome for outcome in outcomes if outcome.is_harmful]
    unclipped = [outcome for outcome in harmful if CLIPPING not in outcome.causes]
    groups = {cause: [o for o in unclipped if o.causes == [cause]] for cause in CAUSES if cause != CLIPPING}
    groups["Any one of those"] = [o for o in unclipped if len(o.causes) == 1]
    groups["Two at once"] = [o for o in unclipped if len(o.causes) == 2]
    groups["Clipping, alone or with another"] = [o for o in harmful if CLIPPING in o.causes]
    lines = ["| Fault | Scans | Mended | Named | Missed | Wrong cause |", "|---|---|---|---|---|---|"]
    for name, group in groups.items():
        mended, named = sum(o.is_mended for o in group), sum(o.is_named and not o.is_mended for o in group)
        counts = len(group), mended, named, len(group) - mended - named, sum(o.is_misnamed for o in group)
        lines.append(f"| {name} | {' | '.join(map(str, counts))} |")
    alarms, harm = (
        sum(o.has_false_alarm for o in outcomes),
        max(o.sound.error / o.sound_left.error for o in outcomes),
    )
    sound = f"Of the {len(outcomes)} scans without a fault, {alarms} got a mend or a warning."
    return "\n".join([*lines, "", sound, f"The worst had {harm:.3f} times its error with all mends off."])


if __name__ == "__main__":
    first = int(sys.argv[2]) if len(sys.argv) > 2 else 0
    found = try_many(range(first, first + int(sys.argv[1])), " ".join(sys.argv[3:]))
    for o in found:
        if o.has_false_alarm or (o.is_harmful and (o.is_misnamed or not o.is_mended)):
            print(o, file=sys.stderr)
    print(table(found))
