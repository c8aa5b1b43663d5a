// The stage was not where the angles say. A size is the true angle less the stated one.
#include "causes/cause.hpp"

namespace proxtomo::causes {
namespace {

constexpr double kUsualAngle = radians(5);

const Effect kTurning{[](const Ray& ray) { return ray.along; },
                      [](const Scene& /*scene*/, const Series& errors, Preparation& preparation) {
                        std::ranges::transform(preparation.angles, errors, preparation.angles.begin(),
                                               std::plus());
                      }};

/// `words` gets the errors.
Explanation angle_form(std::string name, std::vector<Series> courses,
                       const std::function<std::string(const Series&)>& words,
                       std::optional<Index> place = {}) {
  // The mean angle stays, so that the image does not turn.
  for (Series& course : courses)
    std::ranges::transform(course, course.begin(),
                           [level = mean(course)](double error) { return error - level; });
  const auto advice = [words](const Scene& scene, const std::vector<Series>& sizes) -> std::optional<Advice> {
    constexpr double kLeastPixels = 0.35;  // by which they move the detector's edge, in the mean
    if (rms(sizes[0]) * scene.reach() < kLeastPixels) return {};
    return Advice{words(sizes[0]), "Give the true ones with --angles, or try --mend-angles on"};
  };
  return {std::move(name), {{&kTurning, std::move(courses)}}, advice, place};
}

/// A file has either the stage's usual step, or the stage's whole range spread evenly over its frames.
void add_both_ways(const Scene& scene, const std::string& name, Series errors,
                   const std::function<std::string(const Series&)>& words, Index place,
                   std::vector<Explanation>& forms) {
  forms.push_back(angle_form(name, {errors}, words, place));
  const Series& angles = scene.start.angles;
  const double slope = (errors.back() - errors.front()) / (angles.back() - angles.front());
  std::ranges::transform(errors, angles, errors.begin(),
                         [&](double error, double angle) { return error - slope * angle; });
  forms.push_back(angle_form(name, {errors}, words, place));
}

Explanation wrong_range(const Scene& scene) {
  const Series& angles = scene.start.angles;
  Series stretch = angles;
  for (double& error : stretch) error *= (scene.scan.has_guessed_angles ? 4 : 1) * kUsualAngle / kPi;
  return angle_form("range of angles", {stretch}, [&scene](Series errors) {
    std::ranges::transform(errors, scene.start.angles, errors.begin(), std::plus());
    return fmt::format("the stage turned through {:.1f} degrees, and not {:.1f}", degrees(span_of(errors)),
                       degrees(span_of(scene.start.angles)));
  });
}

/// The stage stood still up to a view, or from it on.
void add_standing_stage(const Scene& scene, Index view, bool at_start, std::vector<Explanation>& forms) {
  const Series& angles = scene.start.angles;
  Series idle(scene.views());
  for (const Index other : indices(at_start ? Range{0, view} : Range{view, scene.views()}))
    idle[other] = angles[view] - angles[other];
  const auto words = [=, &scene](const Series& errors) {
    const std::vector<Index>& numbers = scene.scan.view_numbers;
    return fmt::format(
        "the stage stood still for about the {} {} views, so the angles are off by up to {:.1f} degrees",
        at_start ? "first" : "last", std::abs((at_start ? numbers.front() : numbers.back()) - numbers[view]),
        degrees(largest_of(errors)));
  };
  add_both_ways(scene, at_start ? "late start" : "early stop", idle, words, view, forms);
  // A stage that is only a little slow there has not stood still.
  for (Explanation& form : std::span(forms).last(2)) {
    form.can_be = [still = form.terms[0].courses[0]](const Scene& /*scene*/,
                                                     const std::vector<Series>& sizes) {
      constexpr double kLeastShare = 0.25;
      return std::inner_product(still.begin(), still.end(), sizes[0].begin(), 0.0) >
             kLeastShare * still.size() * square(rms(still));
    };
  }
}

void add_lost_frames(const Scene& scene, Index view, std::vector<Explanation>& forms) {
  const auto words = [=, &scene](const Series& errors) {
    return fmt::format("the stage jumps by {:.1f} degrees at view {}, where frames may be lost",
                       degrees(errors[view] - errors[view - 1]), scene.scan.view_numbers[view]);
  };
  add_both_ways(scene, "lost frames", step_course(scene, view, kUsualAngle), words, view, forms);
}

std::vector<Explanation> angle_errors(const Scene& scene, const std::vector<Index>& views) {
  std::vector<Explanation> forms{
      wrong_range(scene),
      angle_form("uneven speed", slow_courses(scene, {1, 7}, kUsualAngle / 5), [](const Series& errors) {
        return fmt::format("the stage turned unevenly, so the angles are off by up to {:.1f} degrees",
                           degrees(largest_of(errors)));
      })};
  const Series& angles = scene.start.angles;
  if (!std::ranges::is_sorted(angles) && !std::ranges::is_sorted(angles, std::greater())) return forms;
  for (size_t idle = 1; idle < views.size() / 6; ++idle) {
    add_standing_stage(scene, views[idle], true, forms);
    add_standing_stage(scene, views[views.size() - 1 - idle], false, forms);
  }
  for (const Index view : step_places(views)) add_lost_frames(scene, view, forms);
  return forms;
}

bool angles_are_open(const Scene& scene) {
  const bool are_given = !scene.request.scan.angles.empty() || scene.scan.input.empty();
  return scene.request.mend_angles == Choice::on ||
         (scene.request.mend_angles == Choice::automatic && !are_given);
}

}  // namespace

const Cause kWrongAngles{"mend-angles", "taking the angles that fit", angles_are_open, angle_errors, true};

}  // namespace proxtomo::causes
