#pragma once

#include "scan/scan.hpp"

namespace proxtomo {

/// With fewer, none can be left out to choose the tie on.
inline constexpr Index kLeastStepViews = 8;

/// The views that give one volume of a series.
struct TimeStep {
  Range views;      ///< of the scan
  double time = 0;  ///< of their middle, from the first step's
  double duration = 1;
};

struct Timeline {
  std::vector<TimeStep> steps;  ///< none for a scan that gives one volume
  bool is_in_seconds = false;   ///< or else in steps

  [[nodiscard]] Index count() const { return std::max<Index>(1, std::ssize(steps)); }
  [[nodiscard]] Range views_of(Range some) const {
    return {steps[some.begin].views.begin, steps[some.end - 1].views.end};
  }
  [[nodiscard]] std::vector<double> times() const;
  [[nodiscard]] std::string unit() const { return is_in_seconds ? "s" : "step"; }
  /// The usual time from one step to the next.
  [[nodiscard]] double interval() const;
  /// For each pair of these steps, that over the pair's own.
  [[nodiscard]] std::vector<double> closeness(Range some) const;
  auto fields() { return std::tie(steps, is_in_seconds); }
};

/// Runs of views that each cover `span` radians, whether the angles run on, wrap or go back and forth. Where
/// they leap about, as golden angles do, a run has about a third as many views as there are `columns`. Each
/// of several scans is one run, unless it holds three or more.
std::vector<Range> sweeps_of(const Scan& scan, const std::vector<double>& angles, double span, Index columns);

/// Runs of `length` views that start `stride` apart. The last one ends with the scan.
std::vector<Range> even_runs(Range views, Index length, Index stride);

/// Whether two runs of views see the sample from the same side.
bool face_alike(const std::vector<double>& angles, Range first, Range second);

/// Its times are the recorded ones, or else go by the angles where those run on through a pause.
Timeline timeline_of(const Scan& scan, const std::vector<double>& angles, const std::vector<Range>& runs);

}  // namespace proxtomo
