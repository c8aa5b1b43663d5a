#pragma once

#include "clean/sinogram.hpp"
#include "job/patience.hpp"

/// What a job asks for, with a field for each of `recon`'s options. An optional is empty for `auto`, and for
/// an option that has no value.
namespace proxtomo {

/// For an option that takes `auto`, a number, or one other word.
struct NumberOrWord {
  std::optional<double> number;
  bool is_word = false;

  [[nodiscard]] bool is_auto() const { return !number && !is_word; }
  bool operator==(const NumberOrWord&) const = default;
};

/// For an option that takes `auto`, `off`, or a file with a number for each view.
struct ViewList {
  std::string text;  ///< empty for `auto`

  [[nodiscard]] bool is_auto() const { return text.empty(); }
  [[nodiscard]] Path file() const { return text == "off" ? "" : text; }
};

/// The settings that may change with the height.
struct PriorRequest {
  std::optional<double> strength, edge, z_share, curvature;
  std::optional<bool> nonnegative;
  std::optional<Polish> polish = {};
  NumberOrWord tolerance = {};  ///< or `noise`
  std::optional<double> smoothing = {};

  /// Then no trials are needed.
  [[nodiscard]] bool is_complete() const { return strength && edge && z_share && curvature && nonnegative; }
  /// With the other's settings wherever it has none.
  [[nodiscard]] PriorRequest over(const PriorRequest& other) const;
  bool operator==(const PriorRequest&) const = default;
};

/// A run of slices that share their settings.
struct Layer {
  Range slices;        ///< of the binned scan
  PriorRequest prior;  ///< where it differs from the job's
};

/// For a series in time.
struct TimeRequest {
  Choice series = {};
  std::optional<Index> views, stride;  ///< of a step, and from one to the next
  double smoothing = 1;
  std::optional<double> tie;
  std::optional<bool> follows_motion, undoes_change;
  std::optional<Index> window, halo;

  /// Then no trials are needed.
  [[nodiscard]] bool is_complete() const { return tie && follows_motion && undoes_change; }
  [[nodiscard]] bool is_forced() const { return series == Choice::on || views || stride; }
};

/// Of a slice in a volume.
inline constexpr Index kMostPixelsAcross = 32768;

struct Request {
  enum class Beam { parallel, fan_arc, fan_flat };
  enum class Prior { hyperbolic, tv };
  enum class Processor { automatic, cpu, cuda };
  enum class Writer { automatic, parallel, gather };

  Path job_file, like;
  ScanOptions scan;

  NumberOrWord center;                 ///< or `middle`
  NumberOrWord tilt, pad, pixel_size;  ///< or `off`, `off` and `none`
  ViewList shifts, lifts;
  Choice mend_angles = {};
  std::string slices, crop, box;  ///< empty for `all`
  Index bin = 1;
  std::optional<Index> size;
  std::string heights;  ///< empty for `auto`
  NumberOrWord rise;    ///< or `off`
  std::optional<bool> masks_corners;
  std::optional<Beam> geometry;
  std::optional<double> source_distance, detector_distance, detector_spacing;

  std::optional<InputKind> input_kind;
  bool plain_fields = false;
  Choice bad_rays = {}, rings = {}, zingers = {}, drift = {};
  NumberOrWord paganin;  ///< or `off`
  std::optional<double> gain, paganin_length, energy, distance;
  std::optional<Hardening> hardening;

  bool is_reference = false, zero_dual = false, skips_checks = false;
  std::optional<Method> method;
  SolverSettings solver;  ///< as far as the options give it outright, and with the method that comes first
  std::optional<Model> model;
  std::optional<Prior> prior_kind;
  PriorRequest prior;
  std::optional<std::vector<Layer>> layers;  ///< from the top down
  std::optional<Index> slab, halo, start_passes;
  std::optional<double> tv, residual;
  std::optional<Projector> projector;
  TimeRequest time;

  Path output, verdict;
  bool resumes = false, overwrites = false, is_dry_run = false;
  Processor backend = {};
  Writer writer = {};
  std::optional<Index> threads, stripes;
  std::string memory, label;
  double deadline = kInfinity, stall = kInfinity;
  Patience patience;

  [[nodiscard]] bool is_hyperbolic() const { return is_proximal(solver.method) && prior_kind != Prior::tv; }
  void set_method(Method chosen) { method = solver.method = chosen; }
  [[nodiscard]] std::optional<double> memory_bytes() const;
};

/// Whether the scan is to give it.
template <class T>
bool is_open(const std::optional<T>& setting) {
  return !setting;
}
inline bool is_open(const NumberOrWord& setting) { return setting.is_auto(); }
inline bool is_open(Choice setting) { return setting == Choice::automatic; }

/// Gives each of these members the other's value, where it is open.
template <class Settings, class... Members>
void fill_in(Settings& settings, const Settings& other, Members... members) {
  ((settings.*members = (is_open(settings.*members) ? other : settings).*members), ...);
}

inline constexpr Index kMostTallRows = 1 << 20;

/// The recorded translation that changes while the sample turns, or nothing. The upright one comes first.
std::string moving_translation(const Scan& scan, const Request& request);
/// Only the survey can tell. Until then, the volume's height is not known.
bool may_be_a_helix(const Scan& scan, const Request& request);
bool may_be_a_stack(const Scan& scan, const Request& request);
inline bool may_be_tall(const Scan& scan, const Request& request) {
  return may_be_a_helix(scan, request) || may_be_a_stack(scan, request);
}
/// Of each scan that was joined, in micrometres: the translation that differs between them, if any. The
/// upright one comes first.
std::vector<double> recorded_positions(const Scan& scan, const Request& request);

/// These take what the request leaves open from the scan, and refuse what does not fit it. `rows` are the raw
/// ones of the whole volume.
Range chosen_slices(const Scan& scan, const Request& request, Index rows);
/// Of the detector, as far as that is known before the survey.
Range slices_to_read(const Scan& scan, const Request& request);
void require_axis_within(Range crop, double center);
Range chosen_columns(const Scan& scan, const Request& request);
std::optional<FanBeam> fan_beam(const Scan& scan, const Request& request);
/// Micrometres, before binning.
std::optional<double> pixel_size(const Scan& scan, const Request& request);
/// Paganin's, in detector pixels: 0 for no filter, and nothing if the views are to tell.
std::optional<double> phase_length(const Scan& scan, const Request& request);
/// The delta over beta that gives this length, if the energy, the distance and the pixel size are known.
std::optional<double> phase_ratio(const Scan& scan, Request request, double length);

/// Empty if it may take a GPU.
std::string why_cpu_only(const Request& request);
/// The files that give its angles, shifts and lifts.
std::vector<Path> tables_of(const Request& request);

/// A job file with the input and every setting that shapes the result.
std::string job_text(const Request& request);
Request request_in(const std::string& job_text);
/// The settings that it has, as they are typed: " --strength 2 --edge 0.1".
std::string typed_options(const PriorRequest& prior);
/// "--filter was hann and is now ramp; ...", of the settings that shape a result. Files may move.
std::string changed_settings(const Request& earlier, const Request& later);
std::string name_of(Filter filter);

}  // namespace proxtomo
