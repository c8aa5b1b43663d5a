#include "support/rig.hpp"

#include <random>

#include "simulate/phantoms.hpp"

namespace proxtomo::test {
namespace {

constexpr double kDarkCounts = 100;

class FramesInMemory final : public Source {
 public:
  FramesInMemory(Layout layout, Floats values) : Source(std::move(layout)), values_(std::move(values)) {}

  void read(Range frames, Range rows, float* out) const override {
    const Index columns = layout().columns;
    for (const Index frame : indices(frames))
      out = std::copy_n(&values_[(frame * layout().rows + rows.begin) * columns], rows.size() * columns, out);
  }

 private:
  Floats values_;
};

}  // namespace

Floats Rig::sums(Index row) const {
  const Phantom phantom = grain_phantom(0.875 * columns, 0, 1);
  Floats all;
  for (Index view = 0; view < views; ++view) {
    const Geometry one{
        columns, columns, center + shift(view) + tilt * (row - (rows - 1) / 2.0), {turn * view / views}};
    std::ranges::copy(ray_sums(phantom, one, 3), std::back_inserter(all));
  }
  return all;
}

Scan Rig::scan(const Request& request) const {
  std::mt19937 random(1);
  std::vector<Floats> truth(rows);
  for (const Index row : indices({0, rows})) truth[row] = sums(row);
  const auto stack_of = [&](Index frames, const std::function<double(Index, Index, Index)>& transmission) {
    Floats counts(frames * rows * columns);
    for (Index i = 0; i < std::ssize(counts); ++i) {
      const double mean =
          kDarkCounts + photons * transmission(i / columns / rows, i / columns % rows, i % columns);
      counts[i] = static_cast<float>(std::poisson_distribution<int>(mean)(random));
    }
    Stack stack;
    stack.add_all(
        std::make_shared<FramesInMemory>(Source::Layout{"frames", {}, frames, rows, columns, true}, counts));
    return stack;
  };
  Scan scan{"memory",
            stack_of(views,
                     [&](Index view, Index row, Index column) {
                       return light(view, column) * std::exp(-transfer(truth[row][view * columns + column]));
                     }),
            stack_of(12, [](Index, Index, Index) { return 1; }),
            stack_of(4, [](Index, Index, Index) { return 0; }),
            linspace(0, degrees(turn) * (views - 1) / views, views),
            "degrees"};
  Notes notes;
  complete_scan(scan, request.scan, notes);
  return scan;
}

}  // namespace proxtomo::test
