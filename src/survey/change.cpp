// One still image is fitted to some steps, and what it misses in each is projected back. A change adds up at
// its place. Noise and the faults of single views add up just as well when every other view is negated, and
// that gives their level. Faults that all steps share go with the steps' mean.
#include "survey/change.hpp"

#include "base/blur.hpp"
#include "cpu/cpu_backend.hpp"
#include "solve/fbp.hpp"
#include "solve/solver.hpp"

namespace proxtomo {
namespace {

constexpr Index kWatchedColumns = 384, kStepsAtOnce = 12, kViewsAtOnce = 2000;

using Image = std::vector<float>;

/// [step][band]
using StepImages = std::vector<std::vector<Image>>;

Image blurred_image(Image image, Index size, double sigma) {
  for (const Index stride : {Index{1}, size}) blur_lines(image, size, stride, sigma);
  return image;
}

void add_scaled(Image& total, float factor, const Image& image) {
  for (size_t i = 0; i < total.size(); ++i) total[i] += factor * image[i];
}

class StillFit {
 public:
  StillFit(const std::vector<ChangeWatch::Bands>& steps, Geometry geometry, int threads) {
    for (const ChangeWatch::Bands& step : steps) {
      Geometry own = geometry;
      own.angles = step.angles;
      of_steps_.push_back(cpu::make_backend(own, Projector::fourier, threads));
      runs_.push_back({geometry.views(), geometry.views() + std::ssize(step.angles)});
      geometry.angles.insert(geometry.angles.end(), step.angles.begin(), step.angles.end());
    }
    backend_ = cpu::make_backend(geometry, Projector::fourier, threads);
    const SolverSettings settings{.iterations = 3,
                                  .prior = Hyperbolic{0.1 * geometry.views(), 1e6, 0, 0},
                                  .support = geometry.size / 2.0};
    std::vector<Sinogram> bands(steps[0].sinograms.size());
    Problem problem;
    for (size_t band = 0; band < bands.size(); ++band) {
      for (const ChangeWatch::Bands& step : steps) {
        for (const float value : step.sinograms[band]) {
          bands[band].attenuation.push_back(std::isnan(value) ? 0 : value);
          bands[band].scale.push_back(std::isnan(value) ? 0 : 1);
        }
      }
      problem.slices.emplace_back(*backend_, bands[band], settings);
    }
    const Solution still = Solver(*backend_, settings).solve(std::move(problem));
    for (Index band = 0; band < std::ssize(bands); ++band) {
      residuals_.buffers.push_back(backend_->upload(residual_of(bands[band], still.projections[band])));
      Image image(still.images[band], still.images[band] + geometry.pixels());
      contrast_ = std::max<double>(contrast_, quantile(image, 0.98) - quantile(image, 0.02));
    }
  }

  [[nodiscard]] double contrast() const { return contrast_; }

  /// What each step's views call for beyond the still image, and beyond the other steps that face alike.
  /// Every other view is multiplied by `sign`.
  [[nodiscard]] StepImages departures(double sign) const {
    const std::vector<double>& angles = backend_->geometry().angles;
    StepImages own;
    for (size_t step = 0; step < runs_.size(); ++step) own.push_back(back_projected(step, sign));
    StepImages all = own;
    for (size_t step = 0; step < runs_.size(); ++step) {
      std::vector<Index> alike = indices({0, std::ssize(runs_)});
      std::erase_if(alike, [&](Index other) { return !face_alike(angles, runs_[step], runs_[other]); });
      for (size_t band = 0; band < own[step].size() && alike.size() > 1; ++band) {
        for (const Index other : alike) add_scaled(all[step][band], -1.0F / alike.size(), own[other][band]);
      }
    }
    return all;
  }

 private:
  /// Without each view's mean, which follows the beam.
  [[nodiscard]] Image residual_of(const Sinogram& data, const float* sums) const {
    const Index columns = backend_->geometry().columns;
    Image rest(data.scale.size());
    for (Index first = 0; first < std::ssize(rest); first += columns) {
      const std::span line = std::span(rest).subspan(first, columns);
      const std::span seen = std::span(data.scale).subspan(first, columns);
      for (Index c = 0; c < columns; ++c) line[c] = seen[c] * (data.attenuation[first + c] - sums[first + c]);
      const auto level = static_cast<float>(sum(line) / std::max(1.0, sum(seen)));
      for (Index c = 0; c < columns; ++c) line[c] -= seen[c] * level;
    }
    return rest;
  }

  [[nodiscard]] std::vector<Image> back_projected(size_t step, double sign) const {
    Backend& backend = *of_steps_[step];
    const Geometry& geometry = backend.geometry();
    std::vector<Index> order = indices({0, geometry.views()});
    std::ranges::stable_sort(order, {}, [&](Index view) {
      return std::remainder(geometry.angles[view] - geometry.angles[geometry.views() / 2], 2 * kPi);
    });
    std::vector<double> weights = view_weights(geometry.angles);
    for (double factor = 1; const Index view : order) weights[view] *= std::exchange(factor, factor * sign);
    Arrays filtered, images;
    Each<FilterViews> views;
    for (const float* residual : residuals_.pointers()) {
      filtered.buffers.push_back(host_buffer(geometry.rays()));
      images.buffers.push_back(host_buffer(geometry.pixels()));
      views.push_back({residual + runs_[step].begin * geometry.columns, filtered.buffers.back().get()});
    }
    filtered_back_projection(backend, views, images.pointers(), Filter::parzen, {weights});
    std::vector<Image> all;
    for (const float* image : images.pointers()) all.emplace_back(image, image + geometry.pixels());
    return all;
  }

  std::unique_ptr<Backend> backend_;
  std::vector<std::unique_ptr<Backend>> of_steps_;
  std::vector<Range> runs_;
  Arrays residuals_;
  double contrast_ = 0;
};

/// The slowest cosines along time, in which a slow change adds up.
StepImages slow_parts(const StepImages& steps) {
  const Index count = std::ssize(steps), slowest = std::min<Index>(2, count / 3);
  const std::vector<float> cosines = slab_cosines(count);
  StepImages parts(slowest, std::vector(steps[0].size(), Image(steps[0][0].size())));
  for (Index i = 0; i < slowest * count; ++i) {
    for (size_t band = 0; band < steps[0].size(); ++band)
      add_scaled(parts[i / count][band], cosines[i % count * count + 1 + i / count], steps[i % count][band]);
  }
  return parts;
}

/// Each step gets one more band, in which a change that runs through the height adds up.
StepImages with_mean_band(StepImages steps) {
  for (std::vector<Image>& bands : steps) {
    Image total(bands[0].size());
    for (const Image& band : bands) add_scaled(total, 1.0F / bands.size(), band);
    bands.push_back(std::move(total));
  }
  return steps;
}

/// Whether some pixel of a band departs by more than both its noise and `least`, once it is blurred.
bool stands_out(const StepImages& departures, const StepImages& noises, size_t band, Index size,
                double least) {
  // At finer scales the still image takes up some of the noise, and the streaks of few views stand out.
  constexpr double kBlur = 1.5;
  constexpr double kSigmas = 7, kNoiseWindow = 6;
  std::vector<Image> variances;
  Image usual(size * size);
  for (const std::vector<Image>& step : noises) {
    Image squares = blurred_image(step[band], size, kBlur);
    for (float& value : squares) value *= value;
    variances.push_back(blurred_image(std::move(squares), size, kNoiseWindow));
    add_scaled(usual, 1.0F / noises.size(), variances.back());
  }
  const auto overall = static_cast<float>(mean(usual));
  for (size_t step = 0; step < departures.size(); ++step) {
    const Image values = blurred_image(departures[step][band], size, kBlur);
    for (Index i = 0; i < size * size; ++i) {
      if (std::abs(values[i]) > least &&
          square(values[i]) > square(kSigmas) * std::max({overall, usual[i], variances[step][i]}))
        return true;
    }
  }
  return false;
}

bool shows_change(StepImages departures, StepImages noises, Index size, double least) {
  for (StepImages* steps : {&departures, &noises}) {
    std::ranges::move(slow_parts(*steps), std::back_inserter(*steps));
    *steps = with_mean_band(std::move(*steps));
  }
  for (size_t band = departures[0].size(); band-- > 0;) {
    if (stands_out(departures, noises, band, size, least)) return true;
  }
  return false;
}

double mean_square_between(const Image& a, const Image& b) {
  return std::transform_reduce(a.begin(), a.end(), b.begin(), 0.0, std::plus(),
                               [](float x, float y) { return square(x - y); }) /
         a.size();
}

}  // namespace

ChangeWatch::ChangeWatch(Range crop, double center, int threads)
    : crop_(crop),
      bin_(ceil_div(crop.size(), kWatchedColumns)),
      center_(binned_column(center - crop.begin, bin_)),
      threads_(threads) {}

void ChangeWatch::add(const BandMeans& means, Range views) {
  const Index columns = crop_.size() / bin_, lit = means.columns.size(), step = steps_++;
  if (rows_.empty()) rows_ = means.bands;
  const auto place = [&](Index view) {
    return std::ranges::lower_bound(means.views, view) - means.views.begin();
  };
  const std::vector<Index> own = indices({place(views.begin), place(views.end)});
  // A step that lacks much of its beam would seem to have changed.
  if (means.bands != rows_ || 4 * std::ssize(own) < 3 * views.size()) return;
  Bands& bands = held_.emplace_back(Bands{step, picked(means.angles, own)});
  for (const std::vector<float>& sinogram : means.sinograms) {
    std::vector<float>& binned = bands.sinograms.emplace_back();
    for (const Index view : own) {
      for (Index first = crop_.begin - means.columns.begin, c = 0; c < columns; ++c, first += bin_) {
        binned.push_back(
            first < 0 || first + bin_ > lit
                ? kMaskedRay
                : static_cast<float>(mean(std::span(sinogram).subspan(view * lit + first, bin_))));
      }
    }
  }
  ++unexamined_;
  if (unexamined_ >= std::clamp<Index>(kViewsAtOnce / views.size(), 4, kStepsAtOnce)) examine();
}

void ChangeWatch::examine() {
  // Of the sample's contrast. No measured scan repeats to its noise.
  constexpr double kLeastChange = 0.05;
  const Index columns = crop_.size() / bin_;
  unexamined_ = 0;
  if (held_.size() < 2) return;
  const Geometry geometry{columns + 2 * floor_index(std::abs(center_ - (columns - 1) / 2.0)), columns,
                          center_};
  const StillFit fit(held_, geometry, threads_);
  const StepImages departures = fit.departures(1);
  seen_.changes = seen_.changes ||
                  shows_change(departures, fit.departures(-1), geometry.size, kLeastChange * fit.contrast());
  for (size_t band = 0; band < rows_.size(); ++band) {
    // The lesser of two moves in a row, since one that is sudden is loosened whatever the tie.
    for (size_t i = 1; i + 1 < held_.size(); ++i) {
      const double speed = std::min(mean_square_between(departures[i][band], departures[i - 1][band]),
                                    mean_square_between(departures[i][band], departures[i + 1][band]));
      if (held_[i - 1].step + 2 == held_[i + 1].step && speed > fastest_)
        std::tie(fastest_, seen_.step, seen_.row) = std::tuple(speed, held_[i].step, rows_[band].begin);
    }
  }
  // The first step shows a slow change, and the last two join up with those to come.
  if (held_.size() > 3) held_.erase(held_.begin() + 1, held_.end() - 2);
}

ChangeWatch::Sighting ChangeWatch::conclude() {
  if (unexamined_ > 0) examine();
  if (fastest_ == 0 && !rows_.empty())
    std::tie(seen_.step, seen_.row) = std::tuple(steps_ / 2, rows_[rows_.size() / 2].begin);
  return seen_;
}

Range band_of_most_change(const Scan& scan, const std::vector<double>& angles, Range first, Range last,
                          Index bin) {
  constexpr Index kPairs = 4, kRun = 8;
  const Index rows = scan.rows(), columns = scan.columns();
  // Noise varies as much within a run of columns as between runs.
  Profile between(rows), within(rows, 1e-30);
  for (Index pair = 0; pair < kPairs; ++pair) {
    const Index view = last.begin + share(last.size(), pair, kPairs).begin;
    const Index twin = std::ranges::min(indices(first), {}, [&](Index other) {
      return std::abs(std::remainder(angles[other] - angles[view], 2 * kPi));
    });
    std::vector<float> change = scan.views.read({view, view + 1}, {0, rows});
    std::ranges::transform(change, scan.views.read({twin, twin + 1}, {0, rows}), change.begin(),
                           [](float a, float b) {
                             const float share = (a - b) / (std::abs(a) + std::abs(b));
                             return std::isfinite(share) ? share : 0;
                           });
    for (Index row = 0; row < rows; ++row) {
      const std::span line = std::span(change).subspan(row * columns, columns);
      const double level = mean(line);
      for (Index column = 0; column + kRun <= columns; column += kRun) {
        const double local = mean(line.subspan(column, kRun));
        between[row] += square(local - level);
        for (const float value : line.subspan(column, kRun)) within[row] += square(value - local);
      }
    }
  }
  const Index row =
      std::ranges::max(indices({0, rows}), {}, [&](Index at) { return between[at] / within[at]; });
  return run_about(row / bin, ceil_div(4, bin), rows / bin);
}

}  // namespace proxtomo
