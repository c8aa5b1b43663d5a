#include "base/text.hpp"
#include "survey/steps.hpp"

namespace proxtomo {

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

}  // namespace proxtomo
