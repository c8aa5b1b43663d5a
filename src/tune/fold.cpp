#include "tune/fold.hpp"

#include <utility>

#include "base/threads.hpp"
#include "solve/fbp.hpp"

namespace proxtomo {
namespace {

constexpr Index kStride = 8;
constexpr float kMasked = std::numeric_limits<float>::quiet_NaN();

std::vector<Index> all_but(Index count, const std::vector<Index>& left_out) {
  std::vector<Index> rest = indices({0, count});
  std::erase_if(rest, [&](Index view) { return std::ranges::binary_search(left_out, view); });
  return rest;
}

}  // namespace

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

Targets targets_of(std::span<const Sinogram> slices, Range scored, std::vector<Index> views, Index columns) {
  Targets targets{std::move(views)};
  for (const Sinogram& sinogram : slices.subspan(scored.begin, scored.size())) {
    std::vector<float>& values = targets.values.emplace_back();
    for (const Index view : targets.views) {
      for (Index ray = view * columns; ray < (view + 1) * columns; ++ray)
        values.push_back(sinogram.was_measured(ray, ray - view * columns) ? sinogram.attenuation[ray]
                                                                          : kMasked);
    }
  }
  return targets;
}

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
    : backend_(std::move(backend)), scored_(scored), left_out_{std::move(left_out)} {
  constexpr Index kWitnesses = 128;
  const std::vector<Index> rest = all_but(geometry().views(), left_out_.views);
  for (Index i = 0, count = std::min(kWitnesses, std::ssize(rest)); i < count; ++i)
    witnesses_.views.push_back(rest[share(std::ssize(rest), i, count).begin]);
  for (Targets* targets : {&left_out_, &witnesses_})
    *targets = targets_of(slices, scored, std::move(targets->views), geometry().columns);
  problem_.slices.resize(slices.size());
  parallel_for(backend_->threads(), std::ssize(slices), [&](Index i) {
    leave_out(slices[i], geometry(), left_out_.views);
    problem_.slices[i] = SliceData(*backend_, std::exchange(slices[i], {}), settings);
  });
  make_fbp();
}

Solution Fold::solve(const SolverSettings& settings, const Solution& start, const Monitor& monitor) const {
  Solution begun = copy_of(*backend_, start);
  begun.passes = start.passes;
  return Solver(*backend_, settings).solve(problem_, monitor, std::move(begun));
}

Lines Fold::downloaded(std::span<float* const> sinograms) const {
  backend_->finish();
  Lines lines(sinograms.size());
  parallel_for(backend_->threads(), std::ssize(lines), [&](Index i) {
    lines[i].resize(geometry().rays());
    backend_->download(sinograms[i], lines[i]);
  });
  return lines;
}

std::vector<Spectrum> spectra_in(const Targets& targets, const Lines& projections, Index columns,
                                 int threads) {
  Lines predicted(projections.size());
  for (size_t slice = 0; slice < projections.size(); ++slice) {
    for (const Index view : targets.views) {
      const auto first = projections[slice].begin() + view * columns;
      predicted[slice].insert(predicted[slice].end(), first, first + columns);
    }
  }
  return spectra_of(targets.values, predicted, columns, threads);
}

Lines Fold::projections_of_clipped(const Arrays& images) const {
  Arrays clipped, sums;
  Each<Clip> clips;
  for (const Index slice : indices(scored_)) {
    clipped.buffers.push_back(backend_->scratch(geometry().pixels()));
    sums.buffers.push_back(backend_->scratch(geometry().rays()));
    clips.push_back({clipped.buffers.back().get(), images[slice]});
  }
  backend_->clip(clips, geometry().pixels());
  backend_->project(clipped.pointers(), sums.pointers());
  return downloaded(sums.pointers());
}

Predictions Fold::predictions(const Solution& solution, bool is_clipped) const {
  const std::vector<float*> all = solution.projections.pointers();
  const Lines projections = is_clipped ? projections_of_clipped(solution.images)
                                       : downloaded(std::span(all).subspan(scored_.begin, scored_.size()));
  return {spectra_in(left_out_, projections, geometry().columns, backend_->threads()),
          spectra_in(witnesses_, projections, geometry().columns, backend_->threads())};
}

double Fold::real_share(std::span<const float> part, std::span<const float> image, Index slice) const {
  const Index columns = geometry().columns;
  const std::array images{backend_->upload(part), backend_->upload(image)},
      sums{backend_->allocate(geometry().rays()), backend_->allocate(geometry().rays())};
  backend_->project(std::array{images[0].get(), images[1].get()}, std::array{sums[0].get(), sums[1].get()});
  const Lines projections = downloaded(std::array{sums[0].get(), sums[1].get()});
  Lines rest{left_out_.values[slice - scored_.begin]}, own(1);
  for (Index i = 0; i < std::ssize(rest[0]); ++i) {
    const Index ray = left_out_.views[i / columns] * columns + i % columns;
    rest[0][i] -= projections[1][ray] - own[0].emplace_back(projections[0][ray]);
  }
  const Spectrum spectrum = mean_of(spectra_of(rest, own, columns));
  return 1 + ramp_weighted(kBands, [&](Index i) { return spectrum[i].cross; }) /
                 ramp_weighted(kBands, [&](Index i) { return spectrum[i].image; });
}

void Fold::make_fbp() {
  const std::vector<Index> rest = all_but(geometry().views(), left_out_.views);
  std::vector<double> weights(geometry().views());
  for (size_t i = 0; const double weight : view_weights(picked(geometry().angles, rest)))
    weights[rest[i++]] = weight;
  Arrays sinograms;
  Each<FilterViews> views;
  for (const SliceData& slice : problem_.slices) {
    fbp_.buffers.push_back(backend_->allocate(geometry().pixels()));
    sinograms.buffers.push_back(backend_->allocate(geometry().rays()));
    views.push_back({slice.attenuation.get(), sinograms.buffers.back().get()});
  }
  const std::vector<float*> images = fbp_.pointers(), sums = sinograms.pointers();
  filtered_back_projection(*backend_, views, images, Filter::ramp, {weights});
  problem_.fbp.assign(images.begin(), images.end());
  const std::span scored = std::span(sums).subspan(scored_.begin, scored_.size());
  backend_->project(std::span(images).subspan(scored_.begin, scored_.size()), scored);
  by_fbp_ = spectra_in(left_out_, downloaded(scored), geometry().columns, backend_->threads());
}

Spectrum predictions_of_fbp(const std::vector<Fold>& folds) {
  std::vector<Spectrum> views;
  for (const Fold& fold : folds) std::ranges::copy(fold.predictions_of_fbp(), std::back_inserter(views));
  return mean_of(views);
}

}  // namespace proxtomo
