#pragma once

#include "scan/scan.hpp"
#include "simulate/phantoms.hpp"
#include "solve/result.hpp"

namespace proxtomo {

struct Simulation {
  enum class Object { grain, disc, head, texture };

  Object object = Object::grain;
  Index size = 256, columns = 256, views = 256, slices = 1;
  double center = 127.5;
  double turn = 180;  ///< degrees; the end view is left out

  Index steps = 1;  ///< in time, each with that turn and those views
  bool interlaces = false;

  double photons = 1e4;  ///< a detector cell, in the open beam
  double dark = 100;
  Index flats = 20;  ///< and as many darks
  int subrays = 3;
  bool noise = true;
  double blur = 0;  ///< of the scintillator, in pixels; it follows the counting, and so correlates the noise
  std::uint64_t seed = 1;
  std::optional<double> pixel_size;  ///< micrometres
  std::optional<FanBeam> fan;

  /// The paper's simulated study: the head in its fan beam, with the detector scaled to `size`.
  static Simulation of_the_paper(Index size = 485);

  [[nodiscard]] Geometry geometry(Index step = 0) const;
  /// Degrees, of one step.
  [[nodiscard]] std::vector<double> angles(Index step) const;
  /// For the objects that are made of shapes.
  [[nodiscard]] Phantom phantom(Index slice) const;
  /// What a step adds to any object.
  [[nodiscard]] Phantom changes(Index slice, Index step) const;
  /// Counts are stored in 16 bits where they fit.
  [[nodiscard]] bool fits_16_bits() const { return noise && 1.1 * photons + dark < 60000; }
  [[nodiscard]] double scan_bytes() const {
    return (fits_16_bits() ? 2.0 : 4.0) * (steps * views + 2 * flats) * slices * columns;
  }
};

/// A Data Exchange scan, written a few slices at a time.
void write_scan(const Path& path, const Simulation& simulation, const Monitor& monitor = {});
/// The phantom, with the blur, as a finished volume.
void write_truth(const Path& path, const Simulation& simulation);

/// Those two files, as outputs.
OutputKind simulated_scan_kind();
OutputKind truth_kind();

}  // namespace proxtomo
