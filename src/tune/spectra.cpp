#include "tune/spectra.hpp"

#include <utility>

#include "base/threads.hpp"
#include "cpu/real_lines.hpp"
#include "solve/operations.hpp"

namespace proxtomo {
namespace {

/// Makes a view's rest and prediction ready for the transform, so that white noise has its variance as its
/// power.
class Tapering {
 public:
  /// Gives the columns that were seen.
  Index operator()(std::span<const float> measured, const float* predicted, float* rest, float* image) {
    Range seen{0, std::ssize(measured)};
    while (!seen.empty() && std::isnan(measured[seen.begin])) ++seen.begin;
    while (!seen.empty() && std::isnan(measured[seen.end - 1])) --seen.end;
    if (std::exchange(tapered_, seen) != seen) {
      taper_.assign(measured.size(), 0);
      for (const Index column : indices(seen)) taper_[column] = static_cast<float>(taper(column, seen));
    }
    double energy = 0;
    for (Index i = seen.begin; i < seen.end; ++i) energy += std::isnan(measured[i]) ? 0 : square(taper_[i]);
    if (energy == 0) return 1;
    const auto scale = static_cast<float>(1 / std::sqrt(energy));
    for (Index i = seen.begin; i < seen.end; ++i) {
      const float prediction = predicted == nullptr ? 0 : predicted[i];
      image[i] = scale * taper_[i] * prediction;
      rest[i] = std::isnan(measured[i]) ? 0 : scale * taper_[i] * (measured[i] - prediction);
    }
    return seen.size();
  }

 private:
  Range tapered_;
  std::vector<float> taper_;
};

/// `waves` are one view's, as [slice][rest, image][frequency].
Spectrum spectrum_of(std::span<const Complex> waves, Index slices, const std::vector<float>& cosines) {
  const Index half = std::ssize(waves) / (2 * slices), width = half / kBands;
  Spectrum spectrum(slices * kBands);
  for (Index cell = 0; cell < slices * kBands; ++cell) {
    Power total;
    for (Index k = cell % kBands * width, end = k + width; k < end; ++k) {
      Complex rest, image;
      for (Index slice = 0; slice < slices; ++slice) {
        const float weight = cosines[slice * slices + cell / kBands];
        rest += weight * waves[2 * slice * half + k];
        image += weight * waves[(2 * slice + 1) * half + k];
      }
      const auto product = [](Complex a, Complex b) {
        return double{a.real()} * b.real() + double{a.imag()} * b.imag();
      };
      total.rest += product(rest, rest);
      total.cross += product(rest, image);
      total.image += product(image, image);
    }
    spectrum[cell] = {total.rest / width, total.cross / width, total.image / width};
  }
  return spectrum;
}

Index length_for(Index columns) {
  Index length = fast_fft_length(columns);
  while (length % (2 * kBands) != 0) length = fast_fft_length(length + 1);
  return length;
}

}  // namespace

double taper(Index column, Range range) {
  const double inside = std::min(column - range.begin, range.end - 1 - column) + 0.5;
  return 10 * inside >= range.size() ? 1 : square(std::sin(kPi / 2 * 10 * inside / range.size()));
}

std::vector<Spectrum> spectra_of(const Lines& measured, const Lines& predicted, Index columns, int threads) {
  constexpr Index kViewsAtOnce = 4;
  const Index slices = std::ssize(measured), views = std::ssize(measured[0]) / columns;
  const std::vector<float> cosines = slab_cosines(slices);
  const cpu::LaneFft fft(length_for(columns));
  const Index length = fft.length(), half = length / 2;
  std::vector<Tapering> taperings(threads);
  std::vector<Spectrum> all(views);
  in_parallel(threads, ceil_div(views, kViewsAtOnce), [&](Index task, int seat) {
    const Index first = task * kViewsAtOnce;
    std::vector<Index> seen(std::min(kViewsAtOnce, views - first) * slices);
    std::vector<float> lines(2 * seen.size() * length);
    for (Index i = 0; i < std::ssize(seen); ++i) {
      const Index slice = i % slices, start = (first + i / slices) * columns;
      seen[i] = taperings[seat](std::span(measured[slice]).subspan(start, columns),
                                predicted.empty() ? nullptr : &predicted[slice][start],
                                &lines[2 * i * length], &lines[(2 * i + 1) * length]);
    }
    std::vector<Complex> waves = cpu::half_spectra_of(fft, lines);
    // The slowest waves come mostly from the beam's drift, and from matter outside the field of view.
    for (Index line = 0; line < 2 * std::ssize(seen); ++line)
      std::fill_n(&waves[line * half], std::min(6 * half / seen[line / 2], half / 2), Complex());
    for (Index start = 0; start < std::ssize(waves); start += slices * length)
      all[first + start / (slices * length)] =
          spectrum_of(std::span(waves).subspan(start, slices * length), slices, cosines);
  });
  return all;
}

Spectrum mean_of(const std::vector<Spectrum>& views) {
  Spectrum total(views[0].size());
  for (const Spectrum& view : views) {
    for (size_t cell = 0; cell < total.size(); ++cell) {
      total[cell].rest += view[cell].rest / views.size();
      total[cell].cross += view[cell].cross / views.size();
      total[cell].image += view[cell].image / views.size();
    }
  }
  return total;
}

}  // namespace proxtomo
