"""The keywords of `recon`. This file is the output of `proxtomo --manual python`."""

from collections.abc import Sequence
from os import PathLike
from typing import Literal, TypedDict

from numpy.typing import ArrayLike


class Options(TypedDict, total=False):
    then: PathLike[str] | str
    job: PathLike[str] | str
    angles: PathLike[str] | tuple[float, float] | str
    angle_unit: Literal["auto", "degrees", "radians"]
    reverse_angles: bool
    flat_darks: PathLike[str] | str
    views: slice | str
    skip_views: slice | Sequence[int | slice] | str
    images: Literal["auto", "projections", "sinograms"]
    turn_frames: bool | Literal["off", "left", "right", "transpose"]
    data_path: str
    key_path: str
    angles_path: str
    center: float | Literal["auto", "middle"]
    tilt: bool | float | Literal["auto", "off"]
    shifts: bool | PathLike[str] | ArrayLike | str
    lifts: bool | PathLike[str] | ArrayLike | str
    mend_angles: bool | Literal["auto", "off", "on"]
    slices: slice | str
    crop: slice | str
    box: str
    bin: int
    size: int | Literal["auto"]
    mask: bool | Literal["auto", "off", "on"]
    pad: bool | float | Literal["auto", "off"]
    pixel_size: float | Literal["auto", "none"]
    geometry: Literal["auto", "parallel", "fan-arc", "fan-flat"]
    source_distance: float
    detector_distance: float
    detector_spacing: float
    input_kind: Literal["auto", "counts", "transmission", "attenuation", "negated"]
    fields: Literal["auto", "mean"]
    bad_rays: bool | Literal["auto", "off"]
    gain: float | Literal["auto"]
    rings: bool | Literal["auto", "off", "on"]
    zingers: bool | Literal["auto", "off", "on"]
    drift: bool | Literal["auto", "off", "on"]
    hardening: bool | str
    paganin: bool | float | Literal["auto", "off"]
    paganin_length: float | Literal["auto"]
    energy: float
    distance: float
    preset: Literal["none", "reference"]
    method: Literal["auto", "mfpgm", "fpgm", "fista", "mfista", "oista", "ista", "fbp", "art", "supart"]
    model: Literal["auto", "poisson", "least-squares"]
    prior: Literal["auto", "hyperbolic", "tv"]
    smoothing: float
    nonnegative: bool | Literal["auto", "off", "on"]
    slab: int | Literal["auto"]
    tv: float | Literal["auto"]
    iterations: int
    tolerance: float | Literal["auto", "noise"]
    start: ArrayLike | Literal["auto", "uniform", "fbp", "zero"]
    projector: Literal["auto", "ray", "fourier"]
    filter: Literal["shepp-logan", "ramp", "cosine", "hamming", "hann", "parzen"]
    strength: float | Literal["auto"]
    edge: float | Literal["auto"]
    z_share: float | Literal["auto"]
    curvature: float | Literal["auto"]
    polish: bool | str
    layers: bool | str
    halo: int | Literal["auto"]
    time_series: bool | Literal["auto", "off", "on"]
    step_views: int | Literal["auto"]
    step_stride: int | Literal["auto"]
    time_smoothing: float
    tie: float | Literal["auto"]
    motion: bool | Literal["auto", "off", "on"]
    deblur: bool | Literal["auto", "off", "on"]
    time_window: int | Literal["auto"]
    time_halo: int | Literal["auto"]
    heights: bool | str
    rise: bool | float | Literal["auto", "off"]
    join: bool | int | Literal["off", "on"]
    start_passes: int | Literal["auto"]
    tv_steps: int
    tv_dual: Literal["warm", "zero"]
    lipschitz: float | Literal["auto"]
    beta: float | Literal["auto"]
    t1: float | Literal["auto"]
    free_steps: int
    eta_max: float
    rough_steps: bool | Literal["on", "off"]
    relaxation: float
    residual: float | Literal["auto"]
    sup_step: float | Literal["auto"]
    sup_decay: float
    like: PathLike[str] | str
    held_out: bool | Literal["on", "off"]
    backend: Literal["auto", "cpu", "cuda"]
    threads: int | Literal["auto"]
    memory: str


DESCRIPTIONS = """
    then : INPUTS
        Further scans of a series or of a tall sample, with | between them. Inputs after the first one are put here.
    job : FILE.ini
        Options as KEY = VALUE lines; the command line wins.
    angles : FIRST:LAST|FILE
        Degrees with both ends included, or a text file; by default from the scan.
    angle_unit : auto|degrees|radians, default auto
        Overrides the unit that is stated or inferred.
    reverse_angles : bool, default false
        Negate the angles, for a stage that turns the other way and so gives a mirrored image.
    flat_darks : none|PATH[:DATASET]
        The flats' own darks, if they had another exposure than the views.
    views : all|A:B, default all
        The views to use; B is excluded.
    skip_views : none|A:B[,C:D...], default none
        Views to leave out, numbered as in the file; B is excluded.
    images : auto|projections|sinograms, default auto
        What TIFF, EDF or FITS images are; auto goes by their names.
    turn_frames : off|left|right|transpose, default off
        For a camera on its side: turn each frame by 90 degrees, or swap its rows and columns.
    data_path : DATASET
        The frames, in an HDF5 file of unknown layout.
    key_path : DATASET
        Their image key: 0 view, 1 flat, 2 dark.
    angles_path : DATASET
        Their angles.
    center : auto|middle|COLUMN, default auto
        The rotation axis as a raw detector column, the first being 0.
    tilt : auto|off|DEGREES, default auto
        Of the axis: its column grows by tan(tilt) a row. center is that of the middle row.
    shifts : auto|off|FILE, default auto
        How far each view is to the right of its place, in raw pixels.
    lifts : auto|off|FILE, default auto
        How far each view is above its place, towards row 0, in raw pixels.
    mend_angles : auto|off|on, default auto
        Correct angles that the views show to be wrong; auto leaves those that you give.
    slices : all|A:B, default all
        Slices of the (binned) volume; B is excluded.
    crop : all|A:B, default all
        Raw detector columns to use; B is excluded.
    box : all|LEFT:RIGHT,TOP:BOTTOM, default all
        Store only these columns and rows of each slice. The whole slice is still solved.
    bin : N, default 1
        Join N x N detector pixels.
    size : auto|N, default auto
        Pixels across a slice; auto is the field of view.
    mask : auto|off|on, default auto
        Set the corners beyond the field of view to zero, since too few views see them. auto is on.
    pad : auto|off|FRACTION, default auto
        Extend the grid on each side while solving, for a sample wider than the detector.
    pixel_size : auto|none|MICRONS, default auto
        At the sample, before binning. With it the volume is in 1/cm.
    geometry : auto|parallel|fan-arc|fan-flat, default auto
        The beam, and for a fan the detector's shape.
    source_distance : MM
        Fan beam: from source to axis.
    detector_distance : MM
        Fan beam: from source to detector.
    detector_spacing : MM
        Fan beam: between detector cells.
    input_kind : auto|counts|transmission|attenuation|negated, default auto
        What the views hold; negated is attenuation or phase that is negative in the sample.
    fields : auto|mean, default auto
        auto drops bad flats and darks and interpolates flats in time.
    bad_rays : auto|off, default auto
        Leave out rays that are unlit, saturated, or stopped by something other than the sample.
    gain : auto|COUNTS, default auto
        Counts a photon; auto is from the scatter of the flats.
    rings : auto|off|on, default auto
        Ring removal; on also corrects columns that are in doubt.
    zingers : auto|off|on, default auto
        Mask lone bright pixels.
    drift : auto|off|on, default auto
        Follow a beam that differs from the flats, by the air in the views, the monitor, or else a fit.
    hardening : auto|off|C2[,C3...][:REACH], default auto
        Undo beam hardening: an attenuation b becomes b + C2 b^2 + C3 b^3, and a straight line beyond REACH.
    paganin : auto|off|DELTA/BETA, default auto
        Paganin's phase filter: the ratio, as in 1000 or 1e-6/1e-9. auto filters only views that have fringes, and off keeps the fringes.
    paganin_length : auto|PIXELS, default auto
        That filter's length in detector pixels, in place of a ratio; auto is from the fringes.
    energy : KEV
        For paganin, if the scan lacks it.
    distance : MM
        For paganin: from sample to detector.
    preset : none|reference, default none
        reference is the published algorithm and nothing else; other options override it.
    method : auto|mfpgm|fpgm|fista|mfista|oista|ista|fbp|art|supart, default auto
        auto is mfpgm, or fbp if that predicts the views left out better. See the methods page.
    model : auto|poisson|least-squares, default auto
        auto is Poisson where there are counts.
    prior : auto|hyperbolic|tv, default auto
        auto is hyperbolic, unless tv, another option of TV's or preset reference is given.
    smoothing : FACTOR, default 1
        Multiplies the prior's weight: 2 is smoother, 0.5 sharper.
    nonnegative : auto|off|on, default auto
        The bound at zero; auto is from the views left out, and on for TV.
    slab : auto|N, default auto
        Slices that the hyperbolic prior solves as one; 1 makes them independent. auto is 16.
    tv : auto|LAMBDA, default auto
        Weight of total variation, for lengths in pixels; auto follows the noise.
    iterations : N, default 200
        The most iterations.
    tolerance : auto|noise|FRACTION, default auto
        Stop when the objective falls by less than this a step; 0 never does. noise also stops the hyperbolic prior once a step is small beside the image's noise. auto is noise for a textured sample, or else 0.0001.
    start : auto|uniform|fbp|zero, default auto
        The first image; auto is a smoothed FBP, and for TV takes primal-dual steps.
    projector : auto|ray|fourier, default auto
        auto is the faster for the geometry and the backends.
    filter : shepp-logan|ramp|cosine|hamming|hann|parzen, default shepp-logan
        For FBP.
    strength : auto|LAMBDA, default auto
        Its weight on small steps between voxels.
    edge : auto|STEP, default auto
        Larger steps, in attenuation a pixel, are kept as edges.
    z_share : auto|FACTOR, default auto
        The weight between slices, over that within one.
    curvature : auto|FACTOR, default auto
        The weight of the Laplacian beside the steps.
    polish : auto|off|GAINS, default auto
        A last filter: eight gains, for waves of 1/16 to 8/16 of a cycle a pixel. auto is off if the four above and nonnegative are given.
    layers : auto|off|LIST, default auto
        Slices with settings of their own, as in '0:200 smoothing=2 500:640 z-share=0'. auto follows the sample's height.
    halo : auto|N, default auto
        Slices that are solved on either side of a slab, and dropped.
    time_series : auto|off|on, default auto
        A volume for each step in time; auto is on if the sample changes between half turns.
    step_views : auto|N, default auto
        The views of a step; auto is half a turn, or each of several scans.
    step_stride : auto|N, default auto
        The views from one step's start to the next. With fewer than a step has, they overlap.
    time_smoothing : FACTOR, default 1
        Multiplies the tie between steps; 0 makes them independent.
    tie : auto|LAMBDA, default auto
        The weight on a voxel's change from step to step; auto is chosen on views left out.
    motion : auto|off|on, default auto
        Tie the steps along the sample's motion; auto is from the views left out.
    deblur : auto|off|on, default auto
        Take out the change that goes on while a step is taken; auto is from the views left out.
    time_window : auto|N, default auto
        Steps that are solved as one; auto is from their memory.
    time_halo : auto|N, default auto
        Steps that are solved on either side of a window, and dropped.
    heights : auto|off|A,B,..., default auto
        How many raw rows down the sample each scan begins. auto finds that, and off takes all scans for one height.
    rise : auto|off|ROWS, default auto
        In a helix: the raw rows by which the sample goes up in a turn. auto is from the file.
    join : off|on|N, default off
        The input is a folder of scans to be joined. With N, a server waits for that many.
    start_passes : auto|N, default auto
        The most passes for TV's start auto; auto is 50, or iterations if fewer.
    tv_steps : N, default 10
        Inner steps of the TV prox, or of SupTV.
    tv_dual : warm|zero, default warm
        Where the inner steps start.
    lipschitz : auto|L0, default auto
        The first L of the line search.
    beta : auto|FACTOR, default auto
        What the line search multiplies L by; auto is 1.5, and 2 for TV.
    t1 : auto|T, default auto
        The first momentum term; auto is 4, and 1 for TV or another start. A number also turns off the conjugate steps.
    free_steps : K, default 10
        Iterations in which eta may rise; inf for all.
    eta_max : ETA, default inf
        The upper bound on eta.
    rough_steps : on|off, default on
        On a CPU, project the small steps of wide slices in a quicker way. With off, it solves as a GPU does.
    relaxation : ALPHA, default 0.05
        ART's relaxation.
    residual : auto|EPSILON, default auto
        ART and SupART stop at this squared residual; auto is the noise's.
    sup_step : auto|B, default auto
        SupTV's first step, in the volume's units.
    sup_decay : A, default 0.9999
        What SupTV multiplies its step by.
    like : VOLUME.h5
        Take the centre and the prior's settings from an earlier volume, and warn if they no longer fit.
    held_out : on|off, default on
        Solve a few slices first, to compare with FBP on views left out and to check the fit.
    backend : auto|cpu|cuda, default auto
        auto takes a GPU where a rank has one.
    threads : auto|N, default auto
        For each rank; auto is from its allocation.
    memory : auto|SIZE, default auto
        For each rank, such as 4G; auto is from its allocation.
"""
