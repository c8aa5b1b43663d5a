#include "base/text.hpp"
#include "survey/steps.hpp"

namespace proxtomo {
namespace {

/// Where each turn begins: after a full one, or where the angles go back to their start.
std::vector<Index> turn_starts(const std::vector<double>& angles) {
  const double step = median(view_weights(angles, 2 * kPi)) + std::abs(angles[1] - angles[0]) / 4;
  std::vector<Index> starts{0};
  double reach = 0;
  for (Index view = 1; view < std::ssize(angles); ++view) {
    const double gone = std::abs(angles[view] - angles[starts.back()]);
    reach = std::max(reach, gone);
    const bool is_even = std::abs(angles[view] - angles[view - 1]) < kPi / 8;
    if ((gone > 2 * kPi - step / 2 && is_even) || (gone < step / 2 && reach > 0.9 * kPi)) {
      starts.push_back(view);
      reach = 0;
    }
  }
  // The view that closes a turn is no turn.
  if (starts.size() > 1 && std::ssize(angles) - starts.back() < starts[1] / 4) starts.pop_back();
  return starts;
}

/// The variance of the difference between two views, in runs of columns that average the noise away.
double unlikeness(const BandMeans& means, Index a, Index b) {
  const Index columns = means.columns.size(), run = std::max<Index>(1, columns / 40);
  double total = 0;
  for (const std::vector<float>& sinogram : means.sinograms) {
    Profile changes(columns / run);
    for (Index c = 0; c < columns / run * run; ++c)
      changes[c / run] += (sinogram[a * columns + c] - sinogram[b * columns + c]) / run;
    for (const double level = mean(changes); const double change : changes) total += square(change - level);
  }
  return total;
}

}  // namespace

std::optional<double> guess_angles(const Scan& scan, const Request& request, BandMeans& means, Survey& survey,
                                   Notes& notes) {
  if (!scan.has_guessed_angles || fan_beam(scan, request)) return {};
  const std::optional<Turning> turning =
      find_turning(means.sinograms, picked(picked(scan.slots, scan.view_numbers), means.views));
  if (!turning) return {};
  // Most scans make whole half turns, with or without the view that ends the last.
  const double steps = scan.slots.back(), found = turning->step * steps,
               whole = kPi * std::round(found / kPi),
               usual = std::ranges::min(whole, whole * steps / (steps + 1), {},
                                        [&](double end) { return std::abs(end - found); }),
               last = std::abs(usual - found) < turning->step ? usual
                                                              : radians(std::round(10 * degrees(found)) / 10);
  survey.angles = picked(scan.even_angles(0, request.scan.reverses_angles ? -last : last), scan.view_numbers);
  means.angles = picked(survey.angles, means.views);
  std::erase_if(notes.all, [](const Note& note) { return note.code == "no-angles"; });
  notes.warn("no-angles",
             "the scan has no angles, and its views show how far it turned: taking --angles 0:{:.7g}",
             degrees(last));
  return turning->center + means.columns.begin;
}

void keep_start(double first, std::vector<double>& mended, Notes& notes) {
  for (const double change = first - mended.front(); double& angle : mended) angle += change;
  std::erase_if(notes.all, [](const Note& note) { return note.code == "no-angles"; });
  notes.warn("no-angles",
             "the scan has no angles: taking those that fit its views, from {:.1f} to {:.1f} degrees. Give "
             "the true ones with --angles",
             degrees(first), degrees(mended.back()));
}

void warn_if_changing(const Scan& scan, const BandMeans& means, Notes& notes) {
  const std::vector<Index> starts = turn_starts(means.angles);
  if (starts.size() < 2) return;
  // Views of one angle in the first and last turns, beside neighbours within a turn.
  Profile between, within;
  for (Index view = starts.back(); view < std::ssize(means.angles); view += 1 + starts[1] / 50) {
    const Index twin = std::ranges::min(indices({0, starts[1] - 1}), {}, [&](Index other) {
      return std::abs(std::remainder(means.angles[other] - means.angles[view], 2 * kPi));
    });
    between.push_back(unlikeness(means, view, twin));
    within.push_back(unlikeness(means, twin, twin + 1));
  }
  if (median(between) <= 2 * median(within))
    return notes.infer("turns",
                       "the scan has {} turns of a sample that stays the same: all are used (--views)",
                       starts.size());
  std::vector<std::string> options;
  const auto number = [&](size_t turn) {
    return turn < starts.size() ? scan.view_numbers[means.views[starts[turn]]] : scan.view_numbers.back() + 1;
  };
  for (size_t turn = 0; turn < starts.size(); ++turn) {
    if (turn < 6 || turn + 1 == starts.size())
      options.push_back(fmt::format("--views {}:{}", number(turn), number(turn + 1)));
    if (turn == 6 && starts.size() > 7) options.emplace_back("...");
  }
  notes.name_cause(
      "changing-sample",
      "the scan has {} turns and the sample changes between them, so this volume blurs a time series. "
      "Reconstruct each turn by itself, with {}",
      starts.size(), joined(options, ", "));
}

}  // namespace proxtomo
