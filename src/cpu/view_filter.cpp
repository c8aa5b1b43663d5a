#include "cpu/view_filter.hpp"

#include "cpu/real_lines.hpp"

namespace proxtomo::cpu {

// The gains are real and even, so the two views that share a transform need not be parted.
void filter_views(const Each<FilterViews>& batch, std::span<const float> taps,
                  std::span<const float> view_scales, Workshop& workshop) {
  const LaneFft fft(view_filter_period(std::ssize(taps)));
  const Index length = fft.length();
  const std::vector<float> half = view_filter_gains(taps);
  std::vector<float> gains(length);
  for (Index k = 0; k < length; ++k) gains[fft.places()[k]] = half[std::min(k, length - k)];
  std::vector<float*> in, out;
  for (const FilterViews& slice : batch) {
    in.push_back(const_cast<float*>(slice.in));
    out.push_back(slice.out);
  }
  const RealRows from{in, std::ssize(view_scales), std::ssize(taps)},
      to{out, from.count, from.width, {}, view_scales.data()};
  workshop.each_group(std::ssize(batch), from.width, [&](const Workshop::Group& group) {
    group.sweep(from.pairs(), length, [&](Range pairs, Cell* line) {
      for (Index pair = pairs.begin; pair < pairs.end; ++pair) {
        load_pair(from, group.slices, pair, 0, line, length);
        fft.forward(line, place_of_pair(to, group.slices, pair));
        for (Index i = 0; i < length; ++i) {
          for (Complex& value : line[i]) value *= gains[i];
        }
        fft.backward(line, place_of_pair(from, group.slices, pair + 1));
        store_pair(line, length, 0, to, group.slices, pair);
      }
    });
  });
}

}  // namespace proxtomo::cpu
