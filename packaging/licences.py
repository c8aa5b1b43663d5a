"""Copies the licence texts of the conda packages whose code is inside a package of proxtomo."""

import argparse
import json
import re
import shutil
from pathlib import Path
from typing import Any

# Their headers or static libraries are compiled into proxtomo. Boost's package has two names.
COMPILED_IN = (
    "boost-cpp|libboost-headers",
    "cuda-cccl_linux-64",
    "cuda-cudart-static",
    "eigen",
    "fmt",
    "libhwy",
    "libstdcxx",
    "nanobind",
    "nlohmann_json",
)
HIGHWAY_NOTICE = """The Highway library in this wheel is altered from conda-forge's build.
Its need for version GCC_12.0.0 of libgcc is removed, and the symbols of that version are weak, so that it
loads on older systems. Its code is unchanged. packaging/loosen_highway.py in proxtomo's source does this.
"""


def packages_in(prefix: Path) -> list[dict[str, Any]]:
    return [json.loads(path.read_text()) | {"prefix": prefix} for path in prefix.glob("conda-meta/*.json")]


def texts_of(package: dict[str, Any]) -> dict[Path, Path]:
    """By their names in the copy. Most are beside the package in conda's cache; GCC installs its own."""
    folder = Path(package["extracted_package_dir"], "info/licenses")
    texts = {path.relative_to(folder): path for path in folder.rglob("*") if path.is_file()}
    installed = [Path(name) for name in package["files"] if name.startswith("share/licenses/")]
    return texts or {Path(name.name): package["prefix"] / name for name in installed}


def owner_of(library: Path, packages: list[dict[str, Any]]) -> dict[str, Any]:
    """auditwheel has put a hash into the library's name."""
    name = re.sub(r"-[0-9a-f]{8}(?=\.so|\.\d)", "", library.name)
    for package in packages:
        if f"lib/{name}" in package["files"]:
            return package
    raise SystemExit(f"error: {library.name} is from no conda package, so its licence is not known")


def copy_licences(prefixes: list[Path], libraries: list[Path], folder: Path) -> None:
    packages = [package for prefix in prefixes for package in packages_in(prefix)]
    chosen = [owner_of(library, packages) for library in libraries]
    for pattern in COMPILED_IN:
        named = [package for package in packages if re.fullmatch(pattern, package["name"])]
        if not named:
            raise SystemExit(f"error: no package is called {pattern}. Correct the list in {__file__}")
        chosen.append(named[0])
    for package in chosen:
        if not (texts := texts_of(package)):
            raise SystemExit(
                f"error: {package['name']} has no licence text. Clean conda's cache, and build again"
            )
        for name, text in texts.items():
            copy = folder / f"{package['name']}-{package['version']}" / name
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(text, copy)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the texts go")
    parser.add_argument("prefixes", type=Path, nargs="+", help="the conda environments of the build")
    parser.add_argument("--bundled", type=Path, help="a wheel's folder of libraries")
    given = parser.parse_args()
    copy_licences(given.prefixes, sorted(given.bundled.iterdir()) if given.bundled else [], given.folder)
    if given.bundled:
        (given.folder / "HIGHWAY-IS-ALTERED.txt").write_text(HIGHWAY_NOTICE)
