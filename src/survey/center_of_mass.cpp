#include <array>

#include "survey/center.hpp"

namespace proxtomo {
namespace {

/// The columns that the sample ever covers, with a margin.
Range shadow_of(const std::vector<float>& sinogram, Index views) {
  const Index columns = std::ssize(sinogram) / views, run = std::max<Index>(1, views / 24),
              edge = std::max<Index>(2, columns / 50);
  Profile highest(columns, -kInfinity), noise;
  for (Index first = 0; first + run <= views; first += run) {
    const Profile profile = mean_view(sinogram, columns, indices({first, first + run}));
    const double air =
        (mean(around(profile, 0, edge - 1)) + mean(around(profile, columns - 1, edge - 1))) / 2;
    for (Index c = 0; c < columns; ++c) highest[c] = std::max(highest[c], profile[c] - air);
    for (Index c = 1; c <= edge; ++c)
      noise.insert(noise.end(),
                   {profile[c] - profile[c - 1], profile[columns - c] - profile[columns - c - 1]});
  }
  const double level = std::max(0.03 * std::ranges::max(highest), 4 * robust_scale(noise));
  Range shadow{0, columns};
  while (!shadow.empty() && highest[shadow.begin] < level) ++shadow.begin;
  while (!shadow.empty() && highest[shadow.end - 1] < level) --shadow.end;
  return shadow.empty() ? Range{} : Range{shadow.begin - 1 - columns / 200, shadow.end + 1 + columns / 200};
}

}  // namespace

double remove_orbit(std::vector<double>& values, const std::vector<double>& angles, bool has_constant) {
  // Gram and Schmidt, with the constant last: what is left of it then has the constant's own coefficient.
  std::array<std::vector<double>, 3> terms;
  for (const double angle : angles) {
    terms[0].push_back(std::cos(angle));
    terms[1].push_back(std::sin(angle));
    terms[2].push_back(has_constant ? 1 : 0);
  }
  const auto remove = [](const std::vector<double>& term, std::vector<double>& from) {
    const double norm = std::inner_product(term.begin(), term.end(), term.begin(), 0.0),
                 part =
                     norm < 1e-9 ? 0 : std::inner_product(term.begin(), term.end(), from.begin(), 0.0) / norm;
    for (size_t i = 0; i < from.size(); ++i) from[i] -= part * term[i];
    return part;
  };
  double last = 0;
  for (size_t k = 0; k < terms.size(); ++k) {
    for (size_t later = k + 1; later < terms.size(); ++later) remove(terms[k], terms[later]);
    last = remove(terms[k], values);
  }
  return last;
}

std::optional<MassFit> fit_center_of_mass(const Sinograms& sinograms, const std::vector<double>& angles) {
  const Index views = std::ssize(angles), columns = std::ssize(sinograms[0]) / views;
  if (views < 5 || columns < 16) return {};
  std::vector<float> all(sinograms[0].size());
  for (const auto& sinogram : sinograms) std::ranges::transform(all, sinogram, all.begin(), std::plus());
  const Range shadow = shadow_of(all, views);
  if (shadow.empty() || shadow.begin < 1 || shadow.end >= columns) return {};
  std::vector<double> masses(views);
  MassFit fit{0, masses};
  for (Index view = 0; view < views; ++view) {
    // Air need not read zero, nor the same on both sides.
    const std::span line = std::span(all).subspan(view * columns, columns);
    const double left = mean(line.first(shadow.begin)), right = mean(line.subspan(shadow.end)),
                 from = (shadow.begin - 1) / 2.0, to = (shadow.end + columns - 1) / 2.0;
    for (Index c = shadow.begin; c < shadow.end; ++c) {
      const double matter = line[c] - std::lerp(left, right, (c - from) / (to - from));
      masses[view] += matter;
      fit.misses[view] += matter * c;
    }
    fit.misses[view] /= masses[view];
  }
  const double mass = median(masses);
  for (double& one : masses) one -= mass;
  if (!(mass > 0) || robust_scale(masses) > 0.05 * mass || !std::isfinite(sum(fit.misses))) return {};
  // How an error in each column, those that set the level of air included, moves the centre of mass.
  const double cubes = std::pow(shadow.size(), 3) / 12, apart = (shadow.size() + columns) / 2.0;
  const double lever =
      std::sqrt(cubes + square(cubes / apart) * (1.0 / shadow.begin + 1.0 / (columns - shadow.end))) / mass;
  const Profile usual = mean_view(all, columns, indices({0, views}));
  Profile steady, passing;
  for (Index c = 1; c < columns; ++c) {
    if (c >= shadow.begin && c <= shadow.end) continue;
    steady.push_back(usual[c] - usual[c - 1]);
    for (Index ray = c; ray < views * columns; ray += columns * (1 + views / 50))
      passing.push_back(all[ray] - all[ray - 1] - steady.back());
  }
  fit.error = lever * robust_scale(steady) / std::numbers::sqrt2;
  fit.noise = lever * robust_scale(passing);
  fit.center = remove_orbit(fit.misses, angles);
  return fit.center > 0 && fit.center < columns - 1 ? std::optional(fit) : std::nullopt;
}

}  // namespace proxtomo
