// What the recorded positions of the stage say of a job.
#include "base/failure.hpp"
#include "job/request.hpp"

namespace proxtomo {
namespace {

/// In pixels, which are taken to have the second's micrometres where their size is not known.
constexpr double kLeastTravel = 2, kUsualPixel = 10;

/// Of the translations whose `travel` is more than a stage's play, the upright one, or else that which has
/// most.
std::string most_travelled(const Scan& scan, const Request& request,
                           const std::function<double(const std::vector<double>&)>& travel) {
  double pixel = kUsualPixel;
  Failure::of([&] { pixel = pixel_size(scan, request).value_or(pixel); });
  std::tuple<bool, double, std::string> most{false, 0, ""};
  for (const auto& [name, microns] : scan.translations) {
    if (travel(microns) > kLeastTravel * pixel)
      most = std::max(most, {name == scan.upright, travel(microns), name});
  }
  return std::get<std::string>(most);
}

}  // namespace

std::string moving_translation(const Scan& scan, const Request& request) {
  return most_travelled(scan, request, [&](const std::vector<double>& microns) {
    double most = 0;
    for (const Range views : scan.parts()) {
      const std::vector<double> own = picked(microns, indices(views));
      most = std::max(most, quantile(own, 0.98) - quantile(own, 0.02));
    }
    return most;
  });
}

std::vector<double> recorded_positions(const Scan& scan, const Request& request) {
  const auto of_parts = [&](const std::vector<double>& microns) {
    std::vector<double> places;
    for (const Range views : scan.parts()) places.push_back(median(picked(microns, indices(views))));
    return places;
  };
  const std::string name = most_travelled(scan, request, [&](const std::vector<double>& microns) {
    const auto [least, most] = std::ranges::minmax(of_parts(microns));
    return most - least;
  });
  return name.empty() ? std::vector<double>{} : of_parts(scan.translations.at(name));
}

bool may_be_a_helix(const Scan& scan, const Request& request) {
  if (request.rise.is_word || fan_beam(scan, request)) return false;
  return request.rise.number ? *request.rise.number != 0 : !moving_translation(scan, request).empty();
}

bool may_be_a_stack(const Scan& scan, const Request& request) {
  // With fewer rows, the views cannot show an overlap.
  constexpr Index kLeastRows = 8;
  if (scan.borders.empty() || request.heights == "off") return false;
  return !request.heights.empty() || !recorded_positions(scan, request).empty() ||
         (scan.rows() >= kLeastRows && !request.time.is_forced() && !fan_beam(scan, request));
}

}  // namespace proxtomo
