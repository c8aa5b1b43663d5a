// The sample or the stage moves sideways: slowly, at once, or from each view to the next.
#include "causes/cause.hpp"

namespace proxtomo::causes {
namespace {

// A shift that follows the sample's own orbit only moves the image, and one that all views share moves the
// axis.
const Effect kShifting{
    shifted_right,
    [](const Scene& /*scene*/, const Series& sizes, Preparation& preparation) {
      add_to(preparation.calibration.shifts, sizes);
    },
    [](Series& sizes, Preparation& all) { all.calibration.center += remove_orbit(sizes, all.angles); }};

/// `words` has a place for the size, which `measure` takes from the shifts that do harm.
auto shift_advice(const std::string& words, double (*measure)(const Series&)) {
  return [=](const Scene& scene, const std::vector<Series>& sizes) -> std::optional<Advice> {
    Series harmful = sizes[0];
    remove_orbit(harmful, scene.start.angles);
    // Once the views are being moved, it costs nothing to move them a little further.
    const bool are_moved = scene.request.shifts.is_auto() && !scene.start.calibration.shifts.empty();
    if (rms(harmful) < kLeastShift / (are_moved ? 4 : 1)) return {};
    return Advice{fmt::format(fmt::runtime(words), measure(harmful)),
                  "Try --shifts auto, or give measured shifts in a file"};
  };
}

double largest_step(const Series& shifts) {
  Series steps(shifts.size());
  std::adjacent_difference(shifts.begin(), shifts.end(), steps.begin());
  return largest_of(std::span(steps).subspan(1));
}

/// Without the part that no view shows, which would only carry the views off the detector.
Term shifted_by(const Scene& scene, std::vector<Series> courses) {
  for (Series& course : courses) remove_orbit(course, scene.start.angles);
  return {&kShifting, std::move(courses)};
}

std::vector<Explanation> motions(const Scene& scene, const std::vector<Index>& views) {
  const double usual = 3.0 * scene.bin;
  const auto creeps = shift_advice("the sample creeps sideways by {:.1f} pixels or more", span_of),
             jitters = shift_advice("the views jump sideways by about {:.2g} pixels", rms<Series>);
  std::vector<Explanation> forms{
      {"creep", {shifted_by(scene, slow_courses(scene, {1, 3}, 3 * usual))}, creeps},
      {"winding creep", {shifted_by(scene, slow_courses(scene, {1, 9}, usual / 2))}, creeps},
      {"fine jitter", {{&kShifting, {}, 0.5}}, jitters},
      {"jitter", {{&kShifting, {}, 2 * std::sqrt(scene.bin)}}, jitters}};
  for (const Index view : step_places(views)) {
    const std::string words =
        fmt::format("the sample slips sideways by {{:.1f}} pixels at view {}", scene.scan.view_numbers[view]);
    forms.push_back({"slip",
                     {shifted_by(scene, {step_course(scene, view, usual)})},
                     shift_advice(words, largest_step),
                     view});
  }
  return forms;
}

}  // namespace

const Cause kMovingSample{"shifts", "moving each view back",
                          [](const Scene& scene) { return scene.request.shifts.is_auto(); }, motions, true};

}  // namespace proxtomo::causes
