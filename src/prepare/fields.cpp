#include "prepare/fields.hpp"

#include "base/text.hpp"

namespace proxtomo {

Samples sample_frames(const Stack& stack, const std::vector<Range>& bands, Range crop, Index most) {
  if (stack.empty()) return {};
  const Index count = std::min(most, stack.size()), columns = stack.layout().columns;
  std::vector<Index> chosen;
  for (Index i = 0; i < count; ++i) chosen.push_back(share(stack.size(), i, count).begin);
  Samples frames(count);
  for (const Range rows : bands) {
    const std::vector<float> values = stack.only(chosen).read({0, count}, rows);
    for (Index line = 0; line < count * rows.size(); ++line) {
      std::copy_n(&values[line * columns + crop.begin], crop.size(),
                  std::back_inserter(frames[line / rows.size()]));
    }
  }
  return frames;
}

std::vector<float> pooled(const Samples& frames) {
  std::vector<float> all;
  for (const auto& frame : frames)
    std::ranges::copy_if(frame, std::back_inserter(all), [](float value) { return std::isfinite(value); });
  return all;
}

std::vector<Index> sound_frames(const Samples& frames, const std::string& kind, Notes& notes) {
  std::vector<Index> sound = indices({0, std::ssize(frames)});
  if (frames.size() < 3) return sound;
  std::vector<float> typical(frames[0].size()), trace;
  for (size_t i = 0; i < typical.size(); ++i) {
    trace.clear();
    for (const auto& frame : frames) trace.push_back(std::isfinite(frame[i]) ? frame[i] : 0);
    typical[i] = quantile_in_place(trace, 0.5);
  }
  const double level = mean(typical);
  std::vector<double> ratios, misfits;
  for (const auto& frame : frames) {
    ratios.push_back(level == 0 ? 1 : mean(pooled({frame})) / level);
    std::vector<double> errors;
    for (size_t i = 0; i < frame.size(); ++i)
      errors.push_back(std::isfinite(frame[i]) ? std::abs(frame[i] - ratios.back() * typical[i]) : kInfinity);
    misfits.push_back(quantile(errors, 0.95));
  }
  // A beam may fade by some tens of percent over a scan; a closed shutter or a stray sample does more.
  const double usual = quantile(misfits, 0.6), most = std::max(4 * usual, 0.05 * std::abs(level));
  std::erase_if(sound, [&](Index frame) {
    return misfits[frame] > most ||
           (std::abs(ratios[frame] - 1) > 0.5 && std::abs((ratios[frame] - 1) * level) > usual);
  });
  if (sound.empty()) return indices({0, std::ssize(frames)});
  if (sound.size() < frames.size())
    notes.warn("left out {} unlike the rest", counted(std::ssize(frames) - std::ssize(sound), kind));
  return sound;
}

std::optional<double> measure_gain(const Samples& flats, const std::vector<Index>& sound, double dark_level) {
  std::vector<double> scaled;
  for (size_t k = 1; k < std::min<size_t>(sound.size(), 12); ++k) {
    const auto &a = flats[sound[k - 1]], &b = flats[sound[k]];
    const double flicker = mean(pooled({a})) / mean(pooled({b}));
    for (size_t i = 0; i < a.size(); ++i) {
      const double value = std::abs(a[i] - flicker * b[i]) / std::sqrt(a[i] + b[i] - 2 * dark_level);
      if (std::isfinite(value)) scaled.push_back(value);
    }
  }
  const double gain = square(kSigmaPerMad * median(scaled));
  return gain > 1e-6 * std::abs(median(pooled(flats))) / 1e3 ? std::optional(gain) : std::nullopt;
}

void warn_if_saturated(const Samples& flats, Notes& notes) {
  const std::vector<float> levels = pooled(flats);
  for (const float full : {255.0F, 4095.0F, 16383.0F, 65535.0F}) {
    if (!levels.empty() && std::ranges::max(levels) == full && quantile(levels, 0.95) == full) {
      notes.warn("the flats are saturated at {}, so the attenuation will be wrong. Give others with --flats",
                 full);
    }
  }
}

InputKind infer_kind(const Scan& scan, const Samples& views, const Samples& flats, Index columns,
                     Notes& notes) {
  const std::vector<float> all = pooled(views);
  const double top = quantile(all, 0.99), flat = scan.flat_value.value_or(median(pooled(flats)));
  const bool small = !scan.views.layout().integer && top < 20;
  if ((!flats.empty() || scan.flat_value) && !(small && flat > 50 * top)) return InputKind::counts;
  std::vector<float> edges, middle;
  for (const auto& frame : views) {
    for (Index i = 0; i < std::ssize(frame); ++i) {
      const Index from_edge = std::min(i % columns, columns - 1 - i % columns);
      if (std::isfinite(frame[i])) (from_edge <= columns / 30 ? edges : middle).push_back(frame[i]);
    }
  }
  // Air is at the edges: bright in counts and transmission, near zero in attenuation.
  const bool darker_edges = mean(edges) < (small ? 1 : 0.1) * mean(middle);
  const InputKind kind = darker_edges       ? InputKind::attenuation
                         : small && top < 2 ? InputKind::transmission
                                            : InputKind::counts;
  notes.infer("the values reach {:.3g} and are {} at the edges: taking them as {} (--input-kind)", top,
              darker_edges ? "low" : "high",
              darker_edges                ? "attenuation"
              : kind == InputKind::counts ? "counts"
                                          : "transmission");
  return kind;
}

}  // namespace proxtomo
