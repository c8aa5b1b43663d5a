#include "base/text.hpp"
#include "survey/fields.hpp"

namespace proxtomo {
namespace {

/// Those that agree with the rest in level and in pattern.
std::vector<Index> usual_frames(const Samples& frames) {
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
  return sound.empty() ? indices({0, std::ssize(frames)}) : sound;
}

/// The light in runs of a few pixels, which evens out the noise.
std::vector<double> coarse_light(const std::vector<float>& frame, double dark_level) {
  constexpr size_t kRun = 4;
  std::vector<double> light(frame.size() / kRun);
  for (size_t i = 0; i < light.size() * kRun; ++i)
    light[i / kRun] += std::isfinite(frame[i]) ? (frame[i] - dark_level) / kRun : 0;
  return light;
}

/// log(clear / frame), where `clear` is well lit.
std::vector<double> shade_of(const std::vector<double>& frame, const std::vector<double>& clear) {
  const double lit = 0.3 * quantile(clear, 0.9);
  std::vector<double> shade;
  for (size_t i = 0; i < frame.size(); ++i) {
    if (clear[i] > lit) shade.push_back(std::log(clear[i] / std::max(frame[i], 0.01 * clear[i])));
  }
  return shade;
}

double covariance(const std::vector<double>& a, const std::vector<double>& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0) / a.size() - mean(a) * mean(b);
}

/// A beam that changes gets brighter here and darker there. The sample only darkens, and looks like a view.
bool has_shadow(const std::vector<double>& shade, const std::vector<std::vector<double>>& shades_of_views) {
  std::vector<double> steps;
  for (size_t i = 1; i < shade.size(); ++i) steps.push_back(shade[i] - shade[i - 1]);
  const double noise = robust_scale(steps), variance = covariance(shade, shade);
  const double lightest = quantile(shade, 0.03), darkest = quantile(shade, 0.97);
  if (!(variance > square(std::max(0.01, 1.5 * noise))) || lightest < -0.05 - 2 * noise) return false;
  const auto is_alike = [&](const std::vector<double>& view) {
    return covariance(shade, view) > 0.7 * std::sqrt(variance * covariance(view, view)) &&
           variance > 0.1 * covariance(view, view);
  };
  return (std::abs(lightest) < 0.02 + 2 * noise && darkest > 0.3 + 4 * noise) ||
         std::ranges::any_of(shades_of_views, is_alike);
}

}  // namespace

std::vector<Index> sound_darks(const Samples& darks, Notes& notes) {
  // Light only adds, so where half of them have some, the darker half are the darks.
  std::vector<double> levels;
  for (const std::vector<float>& dark : darks) levels.push_back(mean(pooled({dark})));
  std::vector<Index> unlit = indices({0, std::ssize(darks)});
  std::erase_if(unlit, [&](Index i) { return levels[i] > 2 * std::max(quantile(levels, 0.2), 0.0) + 20; });
  std::vector<Index> sound = picked(unlit, usual_frames(picked(darks, unlit)));
  if (sound.size() < darks.size())
    notes.warn("odd-darks", "left out {} unlike the rest",
               counted(std::ssize(darks) - std::ssize(sound), "dark"));
  return sound;
}

std::vector<Index> sound_flats(const Samples& flats, const Samples& views, double dark_level, Notes& notes) {
  if (flats.empty()) return {};
  std::vector<std::vector<double>> lights, shades_of_views;
  for (const std::vector<float>& flat : flats) lights.push_back(coarse_light(flat, dark_level));
  const std::vector<double>& clearest = *std::ranges::max_element(lights, {}, mean<std::vector<double>>);
  if (!clearest.empty() && quantile(clearest, 0.9) < 0.01 * (quantile(pooled(views), 0.9) - dark_level)) {
    notes.warn("unlit-flats", "the flats have no beam in them, and are left out");
    return {};
  }
  for (const std::vector<float>& view : views)
    shades_of_views.push_back(shade_of(coarse_light(view, dark_level), clearest));
  std::vector<Index> clear = indices({0, std::ssize(flats)});
  const auto leave_out = [&](const char* reason, const auto& is_spoilt) {
    if (const auto count = static_cast<Index>(std::erase_if(clear, is_spoilt)); count > 0)
      notes.warn("odd-flats", "left out {} {} (--fields)", counted(count, "flat"), reason);
  };
  if (mean(clearest) > 0) {
    leave_out("with no beam", [&](Index i) { return mean(lights[i]) < 0.05 * mean(clearest); });
    leave_out("with the sample's shadow",
              [&](Index i) { return has_shadow(shade_of(lights[i], clearest), shades_of_views); });
  }
  const std::vector<Index> usual = picked(clear, usual_frames(picked(flats, clear)));
  leave_out("unlike the rest", [&](Index i) { return !std::ranges::binary_search(usual, i); });
  return clear;
}

}  // namespace proxtomo
