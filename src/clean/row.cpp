#include "clean/row.hpp"

#include "clean/lines.hpp"

namespace proxtomo {

// Two estimates from differences, of which the sample's structure can only raise either. Both are
// blind to rings, and the second skips a column because a scintillator blurs neighbours together.
double noise_scale(const Row& row) {
  const Index columns = row.columns, rays = row.views * columns, stride = 1 + rays / 40000 * 2;
  const float* b = row.attenuation.data();
  std::vector<float> along_views, along_columns;
  const auto keep = [&](std::vector<float>& list, Index ray, float difference) {
    if (!std::isnan(difference)) list.push_back(std::abs(difference) / row.relative_noise(ray));
  };
  for (Index i = columns; i + columns < rays; i += stride) {
    keep(along_views, i, (b[i - columns] - 2 * b[i] + b[i + columns]) / std::sqrt(6.0F));
    if (row.is_filtered || i % columns < 2 || i % columns + 2 >= columns) continue;
    const auto curve = [&](Index at) { return b[at - 2] - 2 * b[at] + b[at + 2]; };
    keep(along_columns, i, (curve(i) - curve(i - columns)) / std::sqrt(12.0F));
  }
  return kSigmaPerMad *
         (along_columns.empty() ? median(along_views) : std::min(median(along_views), median(along_columns)));
}

bool has_beam(const Row& row) {
  Index lit = 0;
  for (Index view = 0; view < row.views; ++view) {
    lit += row.columns - count_masked(std::span(row.attenuation).subspan(view * row.columns, row.columns));
    if (lit > row.views * row.columns / 50) return true;
  }
  return false;
}

void interpolate_gaps(std::span<float> values, float otherwise) {
  const Index count = std::ssize(values);
  for (Index first = 0; first < count; ++first) {
    if (!std::isnan(values[first])) continue;
    Index end = first;
    while (end < count && std::isnan(values[end])) ++end;
    const float after = end < count ? values[end] : first > 0 ? values[first - 1] : otherwise;
    const float before = first > 0 ? values[first - 1] : after;
    for (Index i = first; i < end; ++i)
      values[i] = std::lerp(before, after, (i - first + 1.0F) / (end - first + 1.0F));
    first = end;
  }
}

std::vector<float> inpainted(const Row& row) {
  Row copy{row.views, row.columns, row.attenuation};
  inpaint(copy);
  return std::move(copy.attenuation);
}

std::vector<Index> inpaint(Row& row) {
  const Index columns = row.columns, widest = std::max<Index>(8, columns / 12);
  std::vector<float>& values = row.attenuation;
  std::vector<Index> masked;
  std::vector<bool> has_wide_gap(columns);
  for (Index view = 0; view < row.views; ++view) {
    const std::span line = std::span(values).subspan(view * columns, columns);
    if (count_masked(line) == 0) continue;
    for (Index c = 0; c < columns; ++c) {
      if (std::isnan(line[c])) masked.push_back(view * columns + c);
    }
    for (Index first = 0, end = 0; first < columns; first = end + 1) {
      for (end = first; end < columns && std::isnan(line[end]);) ++end;
      if (end - first > widest || end - first == columns) {
        std::fill(has_wide_gap.begin() + first, has_wide_gap.begin() + end, true);
      } else if (end > first) {
        const Index before = std::max<Index>(0, first - 1);
        interpolate_gaps(line.subspan(before, std::min(columns, end + 1) - before));
      }
    }
  }
  if (std::ranges::count(has_wide_gap, true) == 0) return masked;
  std::vector<float> trace(row.views);
  for (Index column = 0; column < columns; ++column) {
    if (!has_wide_gap[column]) continue;
    for (Index view = 0; view < row.views; ++view) trace[view] = values[view * columns + column];
    interpolate_gaps(trace, kMaskedRay);
    for (Index view = 0; view < row.views; ++view) values[view * columns + column] = trace[view];
  }
  for (Index view = 0; view < row.views; ++view)
    interpolate_gaps(std::span(values).subspan(view * columns, columns));
  return masked;
}

Profile mean_view(const std::vector<float>& sinogram, Index columns, std::span<const Index> views) {
  Profile profile(columns);
  for (const Index view : views)
    add_line(std::span(sinogram).subspan(view * columns, columns), profile.data());
  for (double& value : profile) value /= static_cast<double>(views.size());
  return profile;
}

Profile around(const Profile& values, Index column, Index reach) {
  if (column < 0 || column >= std::ssize(values)) return {};
  return {values.begin() + std::max<Index>(0, column - reach),
          values.begin() + std::min(std::ssize(values), column + reach + 1)};
}

void Row::correct(std::span<const double> errors) {
  std::vector<float> gains(columns);
  std::ranges::transform(errors, gains.begin(),
                         [](double error) { return static_cast<float>(std::exp(-error)); });
  const std::vector<float> offsets(errors.begin(), errors.end());
  for (Index first = 0; first < views * columns; first += columns) {
    std::transform(offsets.begin(), offsets.end(), &attenuation[first], &attenuation[first],
                   [](float offset, float value) { return value - offset; });
    if (has_counts())
      std::transform(gains.begin(), gains.end(), &blank[first], &blank[first], std::multiplies());
  }
}

Row bin_rows(std::vector<Row> rows) {
  const Index bin = std::ssize(rows), columns = rows[0].columns;
  if (bin == 1) return std::move(rows[0]);
  Row out{rows[0].views, columns / bin};
  const Index rays = out.views * out.columns;
  out.attenuation.resize(rays);
  if (rows[0].has_counts()) out.counts = out.blank = out.dark = out.attenuation;
  for (Index ray = 0; ray < rays; ++ray) {
    const Index first = ray / out.columns * columns + ray % out.columns * bin;
    float used = 0, total = 0;
    for (const Row& row : rows) {
      for (Index i = first; i < first + bin; ++i) {
        if (std::isnan(row.attenuation[i])) continue;
        used += 1;
        total += row.attenuation[i];
        if (!out.has_counts()) continue;
        out.counts[ray] += row.counts[i];
        out.blank[ray] += row.blank[i];
        out.dark[ray] += row.dark[i];
      }
    }
    const float light = out.has_counts() ? out.counts[ray] - out.dark[ray] : 0;
    out.attenuation[ray] = light >= 1 ? std::log(out.blank[ray] / light) : total / used;
    if (!std::isfinite(out.attenuation[ray])) out.mask(ray);
  }
  return out;
}

}  // namespace proxtomo
