#include <Eigen/Cholesky>

#include "causes/cause.hpp"

namespace proxtomo::causes {

std::vector<Series> slow_courses(const Scene& scene, Range degrees, double size) {
  std::vector<Series> courses;
  for (const Index degree : indices(degrees)) {
    Series& course = courses.emplace_back();
    for (Index view = 0; view < scene.views(); ++view)
      course.push_back(size * std::legendre(degree, std::clamp(scene.time(view), -1.0, 1.0)));
  }
  return courses;
}

Series step_course(const Scene& scene, Index view, double size) {
  Series course(scene.views());
  std::fill(course.begin() + view, course.end(), size);
  return course;
}

// A step closer to an end is a few disturbed views.
std::vector<Index> step_places(const std::vector<Index>& views) {
  const Index margin = 1 + std::ssize(views) / 24;
  return {views.begin() + margin, views.end() - margin};
}

void add_to(std::vector<float>& values, const Series& sizes) {
  values.resize(sizes.size());
  std::ranges::transform(values, sizes, values.begin(),
                         [](float a, double b) { return static_cast<float>(a + b); });
}

double remove_orbit(Series& values, const Series& angles) {
  Eigen::MatrixXd terms(angles.size(), 3);
  for (Index view = 0; view < terms.rows(); ++view)
    terms.row(view) << 1, std::cos(angles[view]), std::sin(angles[view]);
  Eigen::Map<Eigen::VectorXd> rest(values.data(), terms.rows());
  const Eigen::VectorXd parts = (terms.transpose() * terms).ldlt().solve(terms.transpose() * rest);
  rest -= terms * parts;
  return parts[0];
}

}  // namespace proxtomo::causes
