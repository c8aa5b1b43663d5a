#pragma once

#include "gpu/devices.hpp"
#include "job/recon_options.hpp"
#include "proxtomo/proxtomo.hpp"
#include "run/run.hpp"

/// What the library and the Python module share.
namespace proxtomo {

inline Arguments given_in(const Options& options) {
  Arguments given(library_options());
  for (const auto& [name, value] : options) given.set(name, value);
  // A job file may name an output too.
  Arguments whole = given.restricted(recon_options());
  if (given.given("job")) whole.add_job_file(given.text("job"));
  return whole.restricted(library_options());
}

/// It never resets a card, on which the program may have arrays of its own.
inline Caller library_caller(const Watcher& watcher = {}) {
  const auto find_gpus = [] {
    Gpus gpus = gpu::find_gpus();
    gpus.reset = [](int /*card*/) {};
    return gpus;
  };
  const auto show = [watcher, told = -1.0, clock = Stopwatch()](const Headway& headway) mutable {
    constexpr double kLongestPause = 0.1;
    if (!watcher || (headway.work == told && clock.seconds() < kLongestPause)) return;
    clock.lap();
    watcher(told = headway.work);
  };
  return {.find_gpus = find_gpus, .show = show, .wants_reasons = true};
}

inline std::optional<HeldOutErrors> held_out_in(const std::optional<HeldOut>& gain) {
  return gain ? std::optional(HeldOutErrors{gain->error, gain->fbp_error, gain->filter}) : std::nullopt;
}

inline std::optional<ErrorOverFbp> error_over_fbp_in(const std::optional<HeldOut>& gain) {
  const auto ratio = gain ? gain->error_over_fbp : std::nullopt;
  return ratio ? std::optional(ErrorOverFbp{(*ratio)[0], (*ratio)[1], gain_in_words(*ratio)}) : std::nullopt;
}

}  // namespace proxtomo
