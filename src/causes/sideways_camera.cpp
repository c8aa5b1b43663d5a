#include "causes/other_signs.hpp"

namespace proxtomo::causes {
namespace {

/// The mean attenuation of each row and of each column.
struct LineMeans {
  Profile rows, columns;
};

LineMeans line_means(const std::vector<float>& view, const std::vector<float>& flat,
                     const std::vector<float>& dark, InputKind kind, Index columns) {
  const Index rows = std::ssize(view) / columns;
  LineMeans means{Profile(rows), Profile(columns)};
  for (Index pixel = 0; pixel < rows * columns; ++pixel) {
    const double value = is_logarithmic(kind)
                             ? view[pixel]
                             : std::log((flat[pixel] - dark[pixel]) / (view[pixel] - dark[pixel]));
    if (!std::isfinite(value)) continue;
    means.rows[pixel / columns] += value / columns;
    means.columns[pixel % columns] += value / rows;
  }
  return means;
}

/// Of the change from one profile to another, but for its level, which a fading beam moves.
double variance_of_change(Profile before, const Profile& after) {
  std::ranges::transform(after, before, before.begin(), std::minus());
  return std::inner_product(before.begin(), before.end(), before.begin(), 0.0) / before.size() -
         square(mean(before));
}

}  // namespace

bool camera_is_on_its_side(const Scan& scan, const Calibration& calibration) {
  constexpr Index kViews = 7, kLeastRows = 16;
  // Noise alone gives the shorter lines the larger variance, by the ratio of the lengths.
  const double least_ratio = 5 * std::max(1.0, 1.0 * scan.rows() / scan.columns());
  if (scan.rows() < kLeastRows || scan.views.size() < kViews) return false;
  const auto field = [&](const Stack& stack, const std::vector<Index>& in_use, double level) {
    return in_use.empty() ? std::vector(scan.rows() * scan.columns(), static_cast<float>(level))
                          : stack.read({in_use[0], in_use[0] + 1}, {0, scan.rows()});
  };
  const std::vector<float> flat = field(scan.flats, calibration.flats, calibration.flat_level),
                           dark = field(scan.darks, calibration.darks, calibration.dark_level);
  double of_rows = 0, of_columns = 0;
  LineMeans last;
  for (Index i = 0; i < kViews; ++i) {
    const Index view = share(scan.views.size(), i, kViews).begin;
    const LineMeans next = line_means(scan.views.read({view, view + 1}, {0, scan.rows()}), flat, dark,
                                      calibration.kind, scan.columns());
    if (i > 0) {
      of_rows += variance_of_change(last.rows, next.rows);
      of_columns += variance_of_change(last.columns, next.columns);
    }
    last = next;
  }
  return of_rows > least_ratio * of_columns;
}

}  // namespace proxtomo::causes
