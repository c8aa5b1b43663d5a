#include "tune/fold.hpp"

#include <utility>

#include "base/fft.hpp"
#include "cpu/cpu_backend.hpp"

namespace proxtomo {
namespace {

constexpr Index kStride = 8;
constexpr float kMasked = std::numeric_limits<float>::quiet_NaN();

std::vector<Index> all_but(Index count, const std::vector<Index>& left_out) {
  std::vector<Index> rest = indices({0, count});
  std::erase_if(rest, [&](Index view) { return std::ranges::binary_search(left_out, view); });
  return rest;
}

/// Masks the views, and replaces their attenuation, which a start would read, by the nearest other's.
void leave_out(Sinogram& sinogram, const Geometry& geometry, const std::vector<Index>& views) {
  const std::vector<Index> rest = all_but(geometry.views(), views);
  for (const Index view : views) {
    const Index nearest = std::ranges::min(rest, {}, [&](Index other) {
      return std::abs(std::remainder(geometry.angles[other] - geometry.angles[view], 2 * kPi));
    });
    std::copy_n(&sinogram.attenuation[nearest * geometry.columns], geometry.columns,
                &sinogram.attenuation[view * geometry.columns]);
    for (Index column = 0; column < geometry.columns; ++column)
      sinogram.mask(view * geometry.columns + column);
  }
}

/// Rises from 0 to 1 over a tenth of the range at either end.
double taper(Index column, Range range) {
  const double inside = std::min(column - range.begin, range.end - 1 - column) + 0.5;
  return square(std::sin(kPi / 2 * std::min(1.0, 10 * inside / range.size())));
}

void add_spectrum(std::span<const float> errors, double weight, RealTransform& transform,
                  Spectrum& spectrum) {
  const Index half = std::ssize(transform.spectrum()) - 1;
  Range measured{0, std::ssize(errors)};
  while (!measured.empty() && std::isnan(errors[measured.begin])) ++measured.begin;
  while (!measured.empty() && std::isnan(errors[measured.end - 1])) --measured.end;
  transform.load({});
  double energy = 0;
  for (Index column = measured.begin; column < measured.end; ++column) {
    if (std::isnan(errors[column])) continue;
    const double part = taper(column, measured);
    transform.samples()[column] = static_cast<float>(errors[column] * part);
    energy += square(part);
  }
  if (energy == 0) return;
  transform.forward();
  // The slowest waves come mostly from the beam's drift, and from matter outside the field of view.
  for (Index k = std::min(6 * half / measured.size(), half / 2); k < half; ++k)
    spectrum[k * kBands / half] += weight * std::norm(transform.spectrum()[k]) * kBands / (half * energy);
}

}  // namespace

std::vector<std::vector<Index>> choose_folds(const std::vector<double>& angles) {
  constexpr Index kEnoughLeftOut = 16;
  const std::vector<std::vector<Index>> directions = distinct_directions(angles);
  const Index count = std::ssize(directions);
  if (count < kStride) return {};
  std::vector<std::vector<Index>> folds(std::min<Index>(4, ceil_div(kEnoughLeftOut * kStride, count)));
  for (Index fold = 0; fold < std::ssize(folds); ++fold) {
    for (Index i = (kStride / 2 + fold * kStride / std::ssize(folds)) % kStride; i < count; i += kStride)
      std::ranges::copy(directions[i], std::back_inserter(folds[fold]));
    std::ranges::sort(folds[fold]);
  }
  return folds;
}

Fold::Fold(std::shared_ptr<Backend> backend, std::vector<Sinogram> slices, std::vector<Index> left_out,
           Range scored, const SolverSettings& settings)
    : backend_(std::move(backend)), scored_(scored), settings_(settings), left_out_{std::move(left_out)} {
  constexpr Index kWitnesses = 128;
  const std::vector<Index> rest = all_but(geometry().views(), left_out_.views);
  for (Index i = 0, count = std::min(kWitnesses, std::ssize(rest)); i < count; ++i)
    witnesses_.views.push_back(rest[share(std::ssize(rest), i, count).begin]);
  for (Targets* targets : {&left_out_, &witnesses_}) {
    for (const Index slice : indices(scored)) {
      std::vector<float>& values = targets->values.emplace_back();
      for (const Index view : targets->views) {
        for (Index ray = view * geometry().columns; ray < (view + 1) * geometry().columns; ++ray)
          values.push_back(slices[slice].scale[ray] > 0 ? slices[slice].attenuation[ray] : kMasked);
      }
    }
  }
  for (Sinogram& sinogram : slices) {
    leave_out(sinogram, geometry(), left_out_.views);
    problem_.slices.emplace_back(*backend_, std::exchange(sinogram, {}), settings);
  }
}

Solution Fold::solve(const PriorSettings& prior, int iterations, const Monitor& monitor) const {
  SolverSettings settings = settings_;
  settings.prior = prior;
  settings.iterations = iterations;
  return Solver(*backend_, settings).solve(Problem{problem_.slices, kept_.pointers<const float*>()}, monitor);
}

Buffer Fold::projection(Index slice) const {
  Buffer sums = backend_->allocate(geometry().rays());
  backend_->project(std::array{kept_[slice]}, std::array{sums.get()});
  return sums;
}

std::vector<Spectrum> Fold::spectra(const Targets& targets, std::span<float* const> projections) const {
  const Index columns = geometry().columns;
  std::vector<Spectrum> all(targets.views.size());
  RealTransform transform(round_up(fast_fft_length(columns), 2 * kBands));
  for (size_t slice = 0; slice < projections.size(); ++slice) {
    std::vector<float> errors = targets.values[slice];
    for (Index i = 0; i < std::ssize(errors); ++i)
      errors[i] -= projections[slice][targets.views[i / columns] * columns + i % columns];
    for (size_t view = 0; view < all.size(); ++view)
      add_spectrum(std::span(errors).subspan(view * columns, columns), 1.0 / projections.size(), transform,
                   all[view]);
  }
  return all;
}

std::vector<Spectrum> Fold::missed(const Solution& solution) const {
  const std::vector<float*> all = solution.projections.pointers();
  return spectra(left_out_, std::span(all).subspan(scored_.begin, scored_.size()));
}

std::vector<Spectrum> Fold::fitted(const Solution& solution) const {
  const std::vector<float*> all = solution.projections.pointers();
  return spectra(witnesses_, std::span(all).subspan(scored_.begin, scored_.size()));
}

std::vector<std::vector<Spectrum>> Fold::missed_by_fbp(int threads, const Monitor& monitor) const {
  const std::vector<Index> rest = all_but(geometry().views(), left_out_.views);
  const Index columns = geometry().columns;
  Geometry fewer{geometry().size, columns, geometry().center};
  for (const Index view : rest) fewer.angles.push_back(geometry().angles[view]);
  const auto backend = cpu::make_backend(fewer, Projector::fourier, threads);
  Problem problem;
  Arrays projections;
  for (const Index slice : indices(scored_)) {
    Sinogram sinogram;
    for (const Index view : rest)
      std::copy_n(problem_.slices[slice].attenuation.get() + view * columns, columns,
                  std::back_inserter(sinogram.attenuation));
    problem.slices.emplace_back(*backend, sinogram, SolverSettings{.method = Method::fbp});
    projections.buffers.push_back(backend_->allocate(geometry().rays()));
  }
  std::vector<std::vector<Spectrum>> all;
  for (int filter = 0; filter <= static_cast<int>(Filter::parzen); ++filter) {
    const Solution solution = Solver(*backend, {.method = Method::fbp, .filter = static_cast<Filter>(filter)})
                                  .solve(problem, monitor);
    backend_->project(solution.images.pointers(), projections.pointers());
    all.push_back(spectra(left_out_, projections.pointers()));
  }
  return all;
}

}  // namespace proxtomo
