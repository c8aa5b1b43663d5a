"""Iterative reconstruction for synchrotron tomography, with settings that the scan chooses.

volume = proxtomo.recon(data, theta, flats=flats, darks=darks)
volume = proxtomo.recon("scan.nxs", slices=slice(1000, 1016), smoothing=2)
"""

from ._native import version as __version__
from ._options import Options
from ._projector import Projector
from ._reconstruction import Gain, Reconstruction, ScanWarning, recon
from ._tomopy import tomopy_algorithm

__all__ = [
    "Gain",
    "Options",
    "Projector",
    "Reconstruction",
    "ScanWarning",
    "__version__",
    "recon",
    "tomopy_algorithm",
]
