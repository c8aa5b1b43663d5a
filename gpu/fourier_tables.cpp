#include "gpu/fourier_tables.hpp"

#include "base/error.hpp"

namespace proxtomo::gpu {
namespace {

/// Each piece but the first two costs a wait, and two pieces take pinned memory.
constexpr Index kPiecesOfTables = 16, kPage = 4096;

FourierTables sizes_of(const Geometry& geometry) {
  const Index grid = cpu::FourierPlan::grid_length(geometry);
  if (grid > std::numeric_limits<std::uint16_t>::max())
    reject("an image of {} pixels is too wide for a GPU. Use --bin, or --backend cpu", geometry.size);
  return {static_cast<int>(geometry.size), static_cast<int>(geometry.columns),
          static_cast<int>(geometry.views()), static_cast<int>(grid),
          static_cast<int>(cpu::FourierPlan::detector_length(geometry))};
}

/// Gives tables their places on the card, and then sends them all at once.
class Shipment {
 public:
  Shipment(const Context& context, std::vector<Buffer>& arrays) : context_(context), arrays_(arrays) {}

  /// One array of these parts, end to end. They must last until `send`.
  template <class T>
  std::span<const T> add(const std::vector<std::span<const T>>& parts) {
    size_t count = 0;
    for (const std::span<const T>& part : parts) count += part.size();
    if (count == 0) return {};
    const auto floats = static_cast<Index>(count * sizeof(T) / sizeof(float));
    T* const array = reinterpret_cast<T*>(arrays_.emplace_back(context_.reserve(floats)).get());
    for (T* to = array; const std::span<const T>& part : parts) {
      copies_.push_back({part.data(), to, static_cast<Index>(part.size_bytes())});
      bytes_ += copies_.back().bytes;
      to += part.size();
    }
    return {array, count};
  }

  template <class T>
  std::span<const T> add(const std::vector<StripLists>& strips, std::vector<T> StripLists::*list) {
    std::vector<std::span<const T>> parts;
    parts.reserve(strips.size());
    for (const StripLists& strip : strips) parts.emplace_back(strip.*list);
    return add(parts);
  }

  void send() const {
    Channel(context_, round_up(ceil_div(bytes_, kPiecesOfTables), kPage)).to_device(copies_);
  }

 private:
  const Context& context_;
  std::vector<Buffer>& arrays_;
  std::vector<Copy> copies_;
  Index bytes_ = 0;
};

}  // namespace

TablesOnCard::TablesOnCard(const Context& context, const Geometry& geometry, int threads)
    : tables_(sizes_of(geometry)) {
  const cpu::FourierPlan plan(geometry, threads);
  const GatherLists lists = list_visits(plan, threads);

  std::vector<float> sides(plan.mirrored.size());
  std::ranges::transform(plan.mirrored, sides.begin(), [](bool mirrored) { return mirrored ? -1.0F : 1.0F; });

  Shipment shipment(context, arrays_);
  tables_.correction = shipment.add<float>({plan.correction}).data();
  tables_.weights = shipment.add<float>({plan.kernel.weights()}).data();
  tables_.sides = shipment.add<float>({sides}).data();
  tables_.factors = reinterpret_cast<const float2*>(shipment.add<Complex>({plan.factors}).data());
  tables_.places = shipment.add<GridPlace>({lists.places}).data();
  tables_.visits = shipment.add(lists.strips, &StripLists::visits).data();
  const std::span runs = shipment.add(lists.strips, &StripLists::runs);
  const std::span crowded = shipment.add(lists.strips, &StripLists::crowded);
  tables_.runs = runs.data();
  tables_.run_count = std::ssize(runs);
  tables_.crowded = crowded.data();
  tables_.crowded_count = std::ssize(crowded);
  shipment.send();
}

}  // namespace proxtomo::gpu
