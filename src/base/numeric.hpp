#pragma once

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <numbers>
#include <numeric>
#include <optional>
#include <span>
#include <tuple>
#include <utility>
#include <vector>

namespace proxtomo {

/// Signed and 64 bits wide: a volume has more than 2^32 voxels.
using Index = std::ptrdiff_t;

inline constexpr double kPi = std::numbers::pi;
inline constexpr double kInfinity = std::numeric_limits<double>::infinity();
inline constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

/// The standard deviation of a normal variable over the median of its magnitude.
inline constexpr double kSigmaPerMad = 1.4826;

/// The indices begin .. end - 1.
struct Range {
  Index begin = 0;
  Index end = 0;

  [[nodiscard]] Index size() const { return end - begin; }
  [[nodiscard]] bool empty() const { return end <= begin; }
  [[nodiscard]] bool has(Index index) const { return index >= begin && index < end; }
  [[nodiscard]] Range moved(Index by) const { return {begin + by, end + by}; }
  [[nodiscard]] Range common_with(Range other) const {
    return {std::max(begin, other.begin), std::min(end, other.end)};
  }
  bool operator==(const Range&) const = default;
};

constexpr double radians(double angle) { return angle * kPi / 180; }
constexpr double degrees(double angle) { return angle * 180 / kPi; }
constexpr double square(double value) { return value * value; }
constexpr Index ceil_div(Index a, Index b) { return (a + b - 1) / b; }
constexpr Index round_up(Index a, Index multiple) { return ceil_div(a, multiple) * multiple; }
constexpr Index wrap(Index a, Index period) { return (a % period + period) % period; }
inline Index floor_index(double value) { return static_cast<Index>(std::floor(value)); }
inline Index ceil_index(double value) { return static_cast<Index>(std::ceil(value)); }

/// Share `part` of `parts` nearly equal shares of 0 .. count - 1.
constexpr Range share(Index count, Index part, Index parts) {
  return {count * part / parts, count * (part + 1) / parts};
}

/// `length` indices about `middle`, moved or cut to lie within 0 .. count - 1.
constexpr Range run_about(Index middle, Index length, Index count) {
  const Index first = std::max<Index>(0, std::min(middle - (length - 1) / 2, count - length));
  return {first, std::min(count, first + length)};
}

/// Lanczos' kernel for interpolation, within its lobes.
inline double lanczos(double distance, Index lobes) {
  const double angle = kPi * distance;
  return angle == 0 ? 1 : lobes * std::sin(angle) * std::sin(angle / lobes) / square(angle);
}

inline std::vector<Index> indices(Range range) {
  std::vector<Index> all(std::max<Index>(range.size(), 0));
  std::iota(all.begin(), all.end(), range.begin);
  return all;
}

template <class T>
std::vector<T> picked(const std::vector<T>& values, const std::vector<Index>& places) {
  std::vector<T> some(places.size());
  std::ranges::transform(places, some.begin(), [&](Index place) { return values[place]; });
  return some;
}

/// `count` values from `first` to `last`, both included.
inline std::vector<double> linspace(double first, double last, Index count) {
  std::vector<double> values(count, first);
  for (Index i = 1; i < count; ++i) values[i] += (last - first) * i / (count - 1);
  return values;
}

/// The value of a `rank` in a long list, or nothing if a sample misleads. Two of the sample's values bracket
/// it, and only those between them are put in order. nth_element on all would mispredict half of its
/// branches.
template <class T>
std::optional<T> bracketed_rank(const std::vector<T>& values, Index rank) {
  constexpr Index kSample = 400, kMargin = 30;  // three standard deviations of a rank in the sample
  constexpr Index kRun = 2048;
  const Index count = std::ssize(values), guess = rank * kSample / count;
  std::vector<T> some(kSample);
  for (Index i = 0; i < kSample; ++i) some[i] = values[i * count / kSample];
  const auto in_sample = [&](Index place) {
    const auto nth = some.begin() + std::clamp<Index>(place, 0, kSample - 1);
    std::nth_element(some.begin(), nth, some.end());
    return *nth;
  };
  const T low = in_sample(guess - kMargin), high = in_sample(guess + kMargin);
  Index below = 0, between = 0;
  for (Index first = 0; first < count; first += kRun) {
    some.resize(std::max(std::ssize(some), between + kRun));
    for (const T value : std::span(values).subspan(first, std::min(kRun, count - first))) {
      some[between] = value;
      below += Index{value < low};
      between += Index{value >= low} & Index{value <= high};
    }
  }
  if (rank < below || rank >= below + between) return {};
  std::nth_element(some.begin(), some.begin() + (rank - below), some.begin() + between);
  return some[rank - below];
}

/// May reorder `values`; zero for an empty list.
template <class T>
T quantile_in_place(std::vector<T>& values, double fraction) {
  if (values.empty()) return T{};
  const auto nth = values.begin() + std::lround(fraction * (values.size() - 1));
  constexpr Index kLong = 3000;
  if (std::ssize(values) > kLong) {
    if (const std::optional<T> found = bracketed_rank(values, nth - values.begin())) return *found;
  }
  std::nth_element(values.begin(), nth, values.end());
  return *nth;
}

template <class T>
T quantile(std::vector<T> values, double fraction) {
  return quantile_in_place(values, fraction);
}

template <class T>
T median(std::vector<T> values) {
  return quantile_in_place(values, 0.5);
}

template <class Values>
double sum(const Values& values) {
  return std::accumulate(std::begin(values), std::end(values), 0.0);
}

template <class Values>
double mean(const Values& values) {
  return std::empty(values) ? 0.0 : sum(values) / std::size(values);
}

template <class Values>
double rms(const Values& values) {
  const double squares = std::inner_product(std::begin(values), std::end(values), std::begin(values), 0.0);
  return std::empty(values) ? 0.0 : std::sqrt(squares / std::size(values));
}

/// In magnitude; zero for an empty list.
template <class Values>
double largest_of(const Values& values) {
  double largest = 0;
  for (const double value : values) largest = std::max(largest, std::abs(value));
  return largest;
}

/// The standard deviation of values about zero, as if they were normal but for outliers.
template <class T>
double robust_scale(std::vector<T> values) {
  for (T& value : values) value = std::abs(value);
  return kSigmaPerMad * median(std::move(values));
}

class Stopwatch {
 public:
  [[nodiscard]] double seconds() const {
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
  }
  /// The seconds so far; then it starts again.
  double lap() { return std::exchange(*this, {}).seconds(); }

 private:
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

}  // namespace proxtomo
