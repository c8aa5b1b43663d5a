// A defect of the detector has two edges, which stay on their columns: a step up and a like step down, in
// run after run of views. The sample's edges come one by one, and move.
#include <array>

#include "clean/cleaning.hpp"
#include "clean/lines.hpp"

namespace proxtomo {
namespace {

/// Smaller steps are left to `remove_rings`.
constexpr double kLeastStep = 0.02, kSigmas = 3;

/// The mean of a run of views, as they were taken.
struct Block {
  Range views;
  Profile profile;
  Profile steps;  ///< from each column to the next, less the slope about them
  Profile noise;  ///< of the steps, with the sample's texture
};

/// With each three in order, it is the median of their largest least, middle middle and least largest.
double median_of_nine(const double* values) {
  const auto middle = [](double a, double b, double c) {
    return std::max(std::min(a, b), std::min(std::max(a, b), c));
  };
  std::array<double, 3> least{}, middles{}, most{};
  for (int i = 0; i < 3; ++i, values += 3) {
    least[i] = std::min({values[0], values[1], values[2]});
    middles[i] = middle(values[0], values[1], values[2]);
    most[i] = std::max({values[0], values[1], values[2]});
  }
  return middle(std::ranges::max(least), middle(middles[0], middles[1], middles[2]), std::ranges::min(most));
}

Block block_of(const std::vector<float>& filled, Index columns, Range views) {
  Block block{views, mean_view(filled, columns, indices(views))};
  Profile slopes(columns - 1);
  for (Index c = 0; c + 1 < columns; ++c) slopes[c] = block.profile[c + 1] - block.profile[c];
  for (Index c = 0; c + 1 < columns; ++c) {
    const bool is_inside = c >= 4 && c + 5 < columns;
    block.steps.push_back(slopes[c] -
                          (is_inside ? median_of_nine(&slopes[c - 4]) : median(around(slopes, c, 4))));
  }
  const Index span = columns > 512 ? 48 : 8;
  for (Index c = 0; c + 1 < columns; c += span)
    block.noise.insert(block.noise.end(), span,
                       robust_scale(around(block.steps, std::min(c + span / 2, columns - 2), 24)));
  return block;
}

/// Columns whose attenuation is too high, or with `sign` -1 too low, during some blocks.
struct Band {
  Range columns;
  double sign;
  Range blocks = {};
  double height = 0;
};

class Finder {
 public:
  Finder(Row& row, const Rotation& rotation) : row_(row), rotation_(rotation) {
    const Inpainting whole(row);
    const Index count = std::clamp<Index>(row.views / 15, std::min<Index>(8, row.views / 2), 16);
    for (Index i = 0; i < count; ++i)
      blocks_.push_back(block_of(row.attenuation, row.columns, share(row.views, i, count)));
  }

  /// The highest first.
  [[nodiscard]] std::vector<Band> bands(Index columns) const {
    std::vector<Band> found;
    const Index widest = std::max<Index>(12, columns / 40);
    for (Index first = 1; first + 1 < columns; ++first) {
      for (const double sign : {-1.0, 1.0}) {
        if (std::ranges::count_if(blocks_, [&](const Block& block) {
              return stands_out(block, first - 1, sign);
            }) < least_blocks())
          continue;
        for (Index end = first + 1; end < std::min(columns, first + widest + 1); ++end) {
          Band band = lasting({{first, end}, sign});
          if (band.blocks.size() < least_blocks()) continue;
          const bool begins = switches(band, band.blocks.begin, 1),
                     ends = switches(band, band.blocks.end, -1);
          // What begins at a stroke and is never seen to end was only hidden by an edge of the sample.
          if (begins && !ends) band.blocks.end = std::ssize(blocks_);
          if (ends && !begins) band.blocks.begin = 0;
          if (begins || ends || (is_still(band) && is_one_piece(band) && !could_be_sample(band)))
            found.push_back(band);
        }
      }
    }
    std::ranges::stable_sort(found, std::greater(),
                             [](const Band& band) { return band.height * band.blocks.size(); });
    return found;
  }

  /// Each column's error, if it is small and the same throughout.
  [[nodiscard]] std::optional<Profile> steady_errors(const Band& band) const {
    const auto is_usual = [&](const Block& block) {
      return std::abs(height(block, band) - band.height) <
             0.2 * band.height + kSigmas * block.noise[band.columns.begin];
    };
    if (band.height > 0.25 || band.blocks.size() < std::ssize(blocks_) ||
        !std::ranges::all_of(blocks_, is_usual))
      return {};
    Profile errors(band.columns.size());
    for (const Block& block : blocks_) {
      const double before = block.profile[band.columns.begin - 1], after = block.profile[band.columns.end];
      for (Index i = 0; i < band.columns.size(); ++i)
        errors[i] += (block.profile[band.columns.begin + i] -
                      std::lerp(before, after, (i + 1.0) / (band.columns.size() + 1))) /
                     blocks_.size();
    }
    return errors;
  }

  /// A defect may begin or end anywhere in the blocks beside its own.
  [[nodiscard]] Range views_of(const Band& band) const {
    return {blocks_[std::max<Index>(0, band.blocks.begin - 1)].views.begin,
            blocks_[std::min(std::ssize(blocks_) - 1, band.blocks.end)].views.end};
  }

  /// With the columns that a soft edge takes.
  [[nodiscard]] Band widened(Band band) const {
    const Index last = std::ssize(blocks_[0].steps) - 1;
    while (band.columns.begin > 1 && band.sign * mean_step(band, band.columns.begin - 2) > 0.3 * band.height)
      --band.columns.begin;
    while (band.columns.end <= last && -band.sign * mean_step(band, band.columns.end) > 0.3 * band.height)
      ++band.columns.end;
    return band;
  }

 private:
  [[nodiscard]] Index least_blocks() const { return std::max<Index>(3, ceil_div(std::ssize(blocks_), 4)); }
  static bool stands_out(const Block& block, Index column, double sign) {
    return sign * block.steps[column] > std::max(kLeastStep, kSigmas * block.noise[column]);
  }
  static double height(const Block& block, const Band& band) {
    return band.sign * (block.steps[band.columns.begin - 1] - block.steps[band.columns.end - 1]) / 2;
  }
  [[nodiscard]] double mean_step(const Band& band, Index column) const {
    double total = 0;
    for (const Index block : indices(band.blocks)) total += blocks_[block].steps[column];
    return total / band.blocks.size();
  }

  /// With its longest run of blocks.
  [[nodiscard]] Band lasting(Band band) const {
    const Index rise = band.columns.begin - 1, fall = band.columns.end - 1;
    for (Index first = 0, end = 0; first < std::ssize(blocks_); first = end + 1) {
      for (end = first; end < std::ssize(blocks_); ++end) {
        const Block& block = blocks_[end];
        const bool alike = std::abs(block.steps[rise] + block.steps[fall]) <
                           0.6 * height(block, band) + kSigmas * block.noise[rise];
        if (!stands_out(block, rise, band.sign) || !stands_out(block, fall, -band.sign) || !alike) break;
      }
      if (end - first > band.blocks.size()) band.blocks = {first, end};
    }
    for (const Index block : indices(band.blocks))
      band.height += height(blocks_[block], band) / band.blocks.size();
    return band;
  }

  /// Whether both steps come, or with `way` -1 go, from one view to the next, near the start of that block.
  [[nodiscard]] bool switches(const Band& band, Index block, double way) const {
    constexpr Index kViews = 5;
    if (block == 0 || block == std::ssize(blocks_) || band.columns.size() < 2) return false;
    const auto step = [&](Index view, Index column) {
      return row_.at(view, column + 1) - row_.at(view, column);
    };
    const auto jumps = [&](Index view, Index column, double sign) {
      Profile before, after;
      for (Index i = 0; i < kViews; ++i) {
        before.push_back(sign * step(view - 1 - i, column));
        after.push_back(sign * step(view + i, column));
      }
      const double jump = mean(after) - mean(before);
      return jump > std::max(0.6 * band.height, 2 * kLeastStep) &&
             std::ranges::min(after) - std::ranges::max(before) > 0.5 * jump;
    };
    const Range views{std::max(kViews, blocks_[block - 1].views.begin),
                      std::min(row_.views - kViews, blocks_[block].views.end)};
    return std::ranges::any_of(indices(views), [&](Index view) {
      return jumps(view, band.columns.begin - 1, way * band.sign) &&
             jumps(view, band.columns.end - 1, -way * band.sign);
    });
  }

  /// Two small faults some way apart are not the edges of one. Their steps come with a like one the other
  /// way.
  [[nodiscard]] bool is_one_piece(const Band& band) const {
    if (band.columns.size() <= 4) return true;
    const auto is_undone = [&](Index column, double sign) {
      const double own = sign * mean_step(band, column);
      const Range near = run_about(column, 5, std::ssize(blocks_[0].steps));
      double net = 0;
      for (const Index other : indices(near))
        net += other == column ? own : std::min(0.0, sign * mean_step(band, other));
      return net < 0.4 * own;
    };
    return !is_undone(band.columns.begin - 1, band.sign) && !is_undone(band.columns.end - 1, -band.sign);
  }

  /// An edge of the sample rests only where it turns back. It is weaker at the ends of that time, and next
  /// door after it.
  [[nodiscard]] bool is_still(const Band& band) const {
    const Index count = std::ssize(blocks_);
    if (band.blocks.size() == count) return true;
    for (const auto& [column, sign] :
         {std::pair{band.columns.begin - 1, band.sign}, {band.columns.end - 1, -band.sign}}) {
      const double level = sign * mean_step(band, column);
      for (const Index i :
           indices({std::max<Index>(0, band.blocks.begin - 1), std::min(count, band.blocks.end + 1)})) {
        const Block& block = blocks_[i];
        const double doubt = 2 * block.noise[column];
        const bool is_inside = i > band.blocks.begin - (band.blocks.begin == 0 ? 1 : 0) &&
                               i + (band.blocks.end == count ? 0 : 1) < band.blocks.end;
        if (is_inside && std::abs(sign * block.steps[column] - level) > 0.25 * level + doubt) return false;
        for (Index c = std::max<Index>(0, column - 4); c < std::min(std::ssize(block.steps), column + 5);
             ++c) {
          if (c != column &&
              sign * block.steps[c] > std::max(sign * block.steps[column], 0.3 * level + doubt))
            return false;
        }
      }
    }
    return true;
  }

  [[nodiscard]] bool could_be_sample(const Band& band) const {
    const Index steps = std::ssize(blocks_[0].steps);
    // A projection is round where matter begins, and a defect is square.
    double roundness = 0;
    for (Index c = std::max<Index>(0, band.columns.begin - 2); c < std::min(steps, band.columns.end + 1);
         ++c) {
      if (c != band.columns.begin - 1 && c != band.columns.end - 1)
        roundness = std::max(roundness, std::abs(mean_step(band, c)) / band.height);
    }
    const double radius = std::abs((band.columns.begin + band.columns.end - 1) / 2.0 - rotation_.axis);
    if (roundness < 0.15 && radius > band.columns.size() / 2.0 + 3) return false;
    const auto [least, most] = std::ranges::minmax(rotation_.angles.subspan(
        blocks_[band.blocks.begin].views.begin,
        blocks_[band.blocks.end - 1].views.end - blocks_[band.blocks.begin].views.begin));
    if (radius * (1 - std::cos(std::min(most - least, kPi) / 2)) < 2.5)
      return band.columns.size() > 1 || roundness > 0.1;
    const bool is_right = band.columns.begin > rotation_.axis;
    const Index twin = rotation_.mirror(is_right ? band.columns.end - 0.5 : band.columns.begin - 0.5),
                reach = 5 + steps / 200;
    for (Index c = std::max<Index>(0, twin - reach); c < std::min(steps, twin + reach); ++c) {
      if ((is_right ? 1 : -1) * band.sign * mean_step(band, c) > 0.35 * band.height) return true;
    }
    return false;
  }

  const Row& row_;
  const Rotation& rotation_;
  std::vector<Block> blocks_;
};

/// Those whose difference from their neighbours changes far more than any nearby does, over `lag` views. A
/// column that flickers shows at once, and one that does not follow the light shows as the sample turns. An
/// edge that sways within one column changes it too, but by less than the height of that edge.
std::vector<Index> erratic_columns(const Row& row, Index lag) {
  const Index columns = row.columns, stride = 1 + row.views / 200;
  std::vector<float> change(columns), edge(columns);
  for (Index view = lag; view < row.views; view += stride)
    add_unrest(std::span(row.attenuation).subspan(view * columns, columns),
               &row.attenuation[(view - lag) * columns], change.data(), edge.data());
  std::vector<Index> found;
  for (Index c = 4; c + 4 < columns; ++c) {
    const double others = std::max({change[c - 3], change[c - 2], change[c + 2], change[c + 3]}),
                 beside = std::max(change[c - 1], change[c + 1]);
    if (change[c] > std::max<double>({kLeastStep * row.views / stride, 4 * others, 1.5 * beside, edge[c]}))
      found.push_back(c);
  }
  return found;
}

/// Those that are dead in many views while both neighbours see light.
std::vector<Index> failing_columns(const Row& row) {
  std::vector<int> lone(row.columns);
  for (Index view = 0; view < row.views; view += 2) {
    const float* line = &row.attenuation[view * row.columns];
    for (Index c = 1; c + 1 < row.columns; ++c)
      lone[c] += static_cast<int>(!(line[c] < kLargestValue)) &
                 static_cast<int>(line[c - 1] + line[c + 1] < kLargestValue);
  }
  std::vector<Index> found = indices({0, row.columns});
  std::erase_if(found, [&](Index c) { return lone[c] < 4 + row.views / 20; });
  return found;
}

}  // namespace

void remove_defects(Row& row, const Rotation& rotation) {
  if (row.views < 10 || row.columns <= 20) return;
  const auto mask = [&](Range views, Range columns) {
    for (const Index view : indices(views))
      std::fill_n(&row.attenuation[view * row.columns + columns.begin], columns.size(), kMaskedRay);
  };
  for (const std::vector<Index>& columns :
       {failing_columns(row), erratic_columns(row, 1), erratic_columns(row, row.views / 8)}) {
    for (const Index column : columns) mask({0, row.views}, {column, column + 1});
  }
  const Finder finder(row, rotation);
  Profile errors(row.columns);
  std::vector<bool> edge_is_taken(row.columns + 1);
  for (const Band& found : finder.bands(row.columns)) {
    // Each step is one band's: the gap between two defects is no third.
    if (edge_is_taken[found.columns.begin] || edge_is_taken[found.columns.end]) continue;
    const Band band = finder.widened(found);
    std::fill(edge_is_taken.begin() + band.columns.begin, edge_is_taken.begin() + band.columns.end + 1, true);
    if (const auto steady = finder.steady_errors(band)) {
      std::ranges::copy(*steady, errors.begin() + band.columns.begin);
    } else {
      mask(finder.views_of(band), band.columns);
    }
  }
  if (std::ranges::count(errors, 0.0) < row.columns) row.correct(errors);
}

}  // namespace proxtomo
