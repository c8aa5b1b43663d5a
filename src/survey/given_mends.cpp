#include "base/error.hpp"
#include "base/text.hpp"
#include "scan/angles.hpp"
#include "scan/titles.hpp"
#include "survey/steps.hpp"

namespace proxtomo {
namespace {

/// One for each view of the file, or for each that is in use. `noun` is "shift" or "lift".
std::vector<float> read_motion(const Path& file, const std::string& noun, Index most, const Scan& scan,
                               Notes& notes) {
  if (!exists(file)) reject("--{}s {} is neither off, auto nor a file. Check the path", noun, file.string());
  std::vector<double> values = read_number_list(file, noun, notes).values;
  if (values.size() > 2 && (values[0] == 0 || values[0] == 1) &&
      values == linspace(values[0], values[0] + values.size() - 1, std::ssize(values)))
    reject("{} holds only the views' numbers. Add a column of {}s with the title '{}'", file.string(), noun,
           best_title(noun));
  if (std::ssize(values) == scan.views_in_file) values = picked(values, scan.view_numbers);
  if (std::ssize(values) != scan.views.size()) {
    reject("{} has {} for {}. Give one a view, in pixels", file.string(), counted(std::ssize(values), noun),
           counted(scan.views_in_file, "view"));
  }
  if (!std::ranges::all_of(values, [&](double value) { return std::abs(value) < most; }))
    reject("{} has a {} that is larger than the detector. Give them in pixels", file.string(), noun);
  return {values.begin(), values.end()};
}

}  // namespace

void take_given_mends(const Scan& scan, const Request& request, Calibration& calibration, Notes& notes) {
  if (!request.shifts.file().empty())
    calibration.shifts = read_motion(request.shifts.file(), "shift", scan.columns(), scan, notes);
  if (!request.lifts.file().empty())
    calibration.lifts = read_motion(request.lifts.file(), "lift", scan.rows(), scan, notes);
  calibration.hardening = request.hardening.value_or(calibration.hardening);
}

}  // namespace proxtomo
