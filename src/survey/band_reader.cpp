#include "survey/band_reader.hpp"

#include "base/error.hpp"
#include "clean/tower.hpp"
#include "scan/selection.hpp"

namespace proxtomo {

std::vector<float> BandMeans::for_all_views(const std::vector<float>& some, Index count) const {
  std::vector<float> all(some.empty() ? 0 : count, kMaskedRay);
  for (size_t i = 0; i < some.size(); ++i) all[views[i]] = some[i];
  interpolate_gaps(all);
  return all;
}

BandFacts facts_of(const Row& row, const Preparation& preparation, Index slices) {
  std::vector<float> values = inpainted(row);
  return {ray_noise_of(row, preparation, slices),
          quantile_in_place(values, 0.98) - quantile_in_place(values, 0.02)};
}

struct BandReader::Order {
  enum class What { nothing, sums, facts, checksums, pixel_errors } what = What::nothing;
  Preparation preparation = {};
  std::vector<Range> bands = {};
  Range views = {};

  auto fields() { return std::tie(what, preparation, bands, views); }
};

/// Over the rows of a band that have beam.
struct BandReader::Sums {
  Index rows = 0;
  std::vector<float> mean;
  Profile by_view, by_column;  ///< the rays that are not masked

  auto fields() { return std::tie(rows, mean, by_view, by_column); }
};

std::vector<BandReader::Sums> BandReader::read_sums(const Order& order) const {
  Preparation plain = order.preparation;
  plain.bin = 1;
  plain.rings = Choice::off;
  plain.calibration.shifts.clear();
  plain.calibration.hardening = {};
  const Index views = scan_.views.size(), columns = plain.calibration.crop.size();
  return crew_.map(std::ssize(order.bands), [&](Index band) {
    const Range rows = order.preparation.rows_of(order.bands[band]);
    const RowReader reader(scan_, plain.calibration, rows, threads_);
    std::vector<Row> cleaned(rows.size());
    std::vector<std::vector<Index>> gaps(rows.size());
    parallel_for(threads_, rows.size(), [&](Index i) {
      Index masked = 0;
      Row row = clean_slice(reader, plain, rows.begin + i, masked);
      if (!has_beam(row)) return;
      gaps[i] = inpaint(row);
      cleaned[i] = {views, columns, std::move(row.attenuation)};
    });
    std::erase_if(cleaned, [](const Row& row) { return row.views == 0; });
    const Index lit = std::ssize(cleaned);
    Sums sums{lit, std::vector<float>(lit > 0 ? views * columns : 0), Profile(views, lit * columns),
              Profile(columns, lit * views)};
    for (const std::vector<Index>& of_row : gaps) {
      for (const Index ray : of_row) {
        sums.by_view[ray / columns] -= 1;
        sums.by_column[ray % columns] -= 1;
      }
    }
    parallel_for(threads_, views, [&](Index view) {
      for (const Row& row : cleaned) {
        for (Index ray = view * columns; ray < (view + 1) * columns; ++ray)
          sums.mean[ray] += row.attenuation[ray] / static_cast<float>(lit);
      }
    });
    return sums;
  });
}

std::vector<BandFacts> BandReader::read_facts(const Order& order) const {
  const Preparation& preparation = order.preparation;
  const auto of_band = [&](Index band) {
    return facts_of(unfiltered_slice(scan_, preparation, order.bands[band].begin), preparation,
                    scan_.rows() / preparation.bin);
  };
  return crew_.map(std::ssize(order.bands), of_band, threads_);
}

// A pixel's error reaches only a view or two of each slice, so it need not be known as well as a ring's.
std::vector<float> BandReader::read_pixel_errors(const Order& order) const {
  constexpr Index kRaysInRow = Index{1} << 19, kRowsAtOnce = 32;
  const Index all = scan_.views.size(), count = std::min(all, ceil_div(kRaysInRow, scan_.columns()));
  std::vector<Index> views(count);
  for (Index i = 0; i < count; ++i) views[i] = i * all / count;
  const std::pair<Scan, Preparation> few = with_views({scan_, order.preparation}, views);
  std::vector<float> errors;
  for (const auto& rows : crew_.map(ceil_div(scan_.rows(), kRowsAtOnce), [&](Index run) {
         const Range some = Range{0, kRowsAtOnce}.moved(run * kRowsAtOnce).common_with({0, scan_.rows()});
         const RowReader reader(few.first, few.second.calibration, some, threads_);
         return Crew{}.map(
             some.size(), [&](Index i) { return pixel_errors_in(reader, few.second, some.begin + i); },
             threads_);
       })) {
    for (const std::vector<float>& row : rows) errors.insert(errors.end(), row.begin(), row.end());
  }
  return errors;
}

std::vector<std::uint32_t> BandReader::read_checksums(const Order& order) const {
  return crew_.map(
      std::ssize(order.bands),
      [&](Index band) {
        const Range rows = order.preparation.rows_of(order.bands[band]);
        return RowReader(scan_, order.preparation.calibration, rows).input_checksum(rows);
      },
      threads_);
}

BandReader BandReader::part(Range views, const std::vector<double>& angles) const {
  const auto scan = std::make_shared<const Scan>(part_of(scan_, views, angles));
  BandReader reader(*scan, threads_, crew_);
  reader.views_ = views;
  reader.part_ = scan;
  return reader;
}

BandReader::Order BandReader::agreed(Order order) const {
  order.views = views_;
  return crew_.agreed(order);
}

void BandReader::serve() const {
  for (Order order; (order = crew_.agreed(Order{})).what != Order::What::nothing;) {
    const BandReader reader = order.views.empty() ? *this : part(order.views, scan_.angles);
    if (order.what == Order::What::sums) static_cast<void>(reader.read_sums(order));
    if (order.what == Order::What::facts) static_cast<void>(reader.read_facts(order));
    if (order.what == Order::What::checksums) static_cast<void>(reader.read_checksums(order));
    if (order.what == Order::What::pixel_errors) static_cast<void>(reader.read_pixel_errors(order));
  }
}

void BandReader::dismiss() const { static_cast<void>(crew_.agreed(Order{})); }

std::vector<BandFacts> BandReader::facts(const Preparation& preparation,
                                         const std::vector<Range>& bands) const {
  return read_facts(agreed({Order::What::facts, preparation, bands}));
}

std::vector<std::uint32_t> BandReader::checksums(const Preparation& preparation,
                                                 const std::vector<Range>& bands) const {
  return read_checksums(agreed({Order::What::checksums, preparation, bands}));
}

std::vector<float> BandReader::pixel_errors(const Preparation& preparation) const {
  return read_pixel_errors(agreed({Order::What::pixel_errors, preparation}));
}

BandMeans BandReader::means(const Preparation& preparation, const std::vector<Range>& bands) const {
  std::optional<BandMeans> means = lit_means(preparation, bands);
  if (!means)
    reject(
        "every sampled pixel is zero, NaN, or not above the dark. Check --input-kind, --flats and --darks");
  return std::move(*means);
}

std::optional<BandMeans> BandReader::lit_means(const Preparation& preparation,
                                               const std::vector<Range>& bands) const {
  const Index views = scan_.views.size();
  const Range crop = preparation.calibration.crop;
  BandMeans means;
  Profile by_view(views), by_column(crop.size());
  double lit_rows = 0;
  for (size_t band = 0; Sums & sums : read_sums(agreed({Order::What::sums, preparation, bands}))) {
    const Range rows = preparation.rows_of(bands[band++]);
    if (sums.rows == 0) continue;
    means.sinograms.push_back(std::move(sums.mean));
    means.bands.push_back(rows);
    std::ranges::transform(by_view, sums.by_view, by_view.begin(), std::plus());
    std::ranges::transform(by_column, sums.by_column, by_column.begin(), std::plus());
    lit_rows += sums.rows;
  }
  if (lit_rows == 0) return {};

  const double best = std::ranges::max(by_column);
  Range lit{0, crop.size()};
  while (by_column[lit.begin] < best / 4) ++lit.begin;
  while (by_column[lit.end - 1] < best / 4) --lit.end;
  for (Index c = 0; c < crop.size(); ++c) {
    if (by_column[c] < best / 20) means.lost_columns.push_back(crop.begin + c);
  }
  const double whole = std::ranges::max(by_view), usual = quantile(by_view, 0.75);
  for (Index view = 0; view < views; ++view) {
    if (by_view[view] < whole / 20) means.lost_views.push_back(view);
    if (by_view[view] >= 0.85 * usual) means.views.push_back(view);
  }
  const double rays =
      lit_rows * (views - means.lost_views.size()) * (crop.size() - means.lost_columns.size());
  means.masked_share = std::max(0.0, 1 - sum(by_view) / rays);
  means.angles = picked(preparation.angles, means.views);
  means.columns = {crop.begin + lit.begin, crop.begin + lit.end};
  for (std::vector<float>& sinogram : means.sinograms) {
    if (means.views.size() * lit.size() == sinogram.size()) break;
    std::vector<float> kept;
    for (const Index view : means.views)
      std::copy_n(&sinogram[view * crop.size() + lit.begin], lit.size(), std::back_inserter(kept));
    sinogram = std::move(kept);
  }
  return means;
}

}  // namespace proxtomo
