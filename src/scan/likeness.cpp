#include "scan/likeness.hpp"

#include "base/failure.hpp"
#include "scan/image_file.hpp"

namespace proxtomo {
namespace {

/// [row][run of columns]: means, which have little noise.
using Sketch = std::vector<std::vector<double>>;

Sketch sketch_of(const ImageSeries& series, Index frame) {
  constexpr Index kRuns = 64;
  const Index pages = std::max<Index>(series.pages, 1);
  const auto source = image_source(series.files[frame / pages]);
  const std::vector<float> values = some_rows(*source, std::min(frame % pages, source->layout().frames - 1));
  const Index columns = source->layout().columns, runs = std::min(kRuns, columns);
  Sketch sketch(values.size() / columns);
  for (Index i = 0; i < std::ssize(sketch) * runs; ++i) {
    const Range run = share(columns, i % runs, runs);
    const double level = mean(std::span(values).subspan(i / runs * columns + run.begin, run.size()));
    sketch[i / runs].push_back(std::isfinite(level) ? level : 0);
  }
  return sketch;
}

struct Difference {
  double whole = 0, smooth = 0;  ///< mean squares. Noise adds only to the first
  double level = 0, count = 0;
};

/// Each row's own change of level is left out, since a beam flickers.
Difference difference_of(const Sketch& a, const Sketch& b) {
  constexpr size_t kLag = 2;
  if (a.size() != b.size() || a[0].size() != b[0].size()) fail("the frames differ in size");
  Difference found{.count = 1.0 * a.size() * a[0].size()};
  for (size_t row = 0; row < a.size(); ++row) {
    const double level = mean(a[row]), other = mean(b[row]), ratio = level / other,
                 scale = ratio > 0.5 && ratio < 2 ? ratio : 1;
    const auto change = [&](size_t run) { return a[row][run] - level - scale * (b[row][run] - other); };
    for (size_t run = 0; run < a[row].size(); ++run) {
      found.whole += square(change(run)) / found.count;
      found.smooth += run < kLag ? 0 : change(run) * change(run - kLag) / found.count;
      found.level += std::abs(a[row][run]) / found.count;
    }
  }
  return found;
}

bool holds(const std::function<bool()>& test) {
  bool result = false;
  Failure::of([&] { result = test(); });
  return result;
}

}  // namespace

std::vector<float> some_rows(const Source& source, Index frame) {
  constexpr Index kRows = 8;
  const Source::Layout& layout = source.layout();
  const bool takes_all = kRows * layout.packed_rows >= layout.rows;
  std::vector<float> values((takes_all ? layout.rows : kRows) * layout.columns);
  if (takes_all) source.read({frame, frame + 1}, {0, layout.rows}, values.data());
  for (Index i = 0; !takes_all && i < kRows; ++i) {
    const Index row = (2 * i + 1) * layout.rows / (2 * kRows);
    source.read({frame, frame + 1}, {row, row + 1}, &values[i * layout.columns]);
  }
  return values;
}

bool shows_turning(const ImageSeries& series) {
  // Flats drift by a percent or so. Noise gives `smooth` a scatter of `whole` over the root of the count.
  constexpr double kLeastChange = 0.015, kSigmas = 4;
  const auto changes = [&](Index third) {
    const Difference found = difference_of(sketch_of(series, series.frames() * third / 3),
                                           sketch_of(series, series.frames() * (third + 1) / 3));
    return found.smooth >
           std::max(square(kLeastChange * found.level), kSigmas * found.whole / std::sqrt(found.count));
  };
  return holds([&] { return changes(0) && changes(1); });
}

bool is_continued_by(const ImageSeries& series, const ImageSeries& next) {
  return series.frames() > 2 && holds([&] {
           const Sketch last = sketch_of(series, series.frames() - 1), first = sketch_of(next, 0);
           const double step = difference_of(last, sketch_of(series, series.frames() - 2)).whole;
           // A second scan over a whole turn also begins where the first one ended.
           return difference_of(last, first).whole <= 3 * step &&
                  difference_of(sketch_of(series, 0), first).whole > 6 * step;
         });
}

bool outshines(const ImageSeries& series, const ImageSeries& views) {
  const auto level = [](const ImageSeries& of, double share) {
    std::vector<double> all;
    for (const auto& row : sketch_of(of, of.frames() / 2)) all.insert(all.end(), row.begin(), row.end());
    return quantile(all, share);
  };
  return holds([&] { return level(series, 0.5) > level(views, 0.98); });
}

}  // namespace proxtomo
