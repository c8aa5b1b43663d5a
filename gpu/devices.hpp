#pragma once

#include "gpu/gpu.hpp"
#include "plan/device.hpp"

namespace proxtomo::gpu {

/// The cards of this process, in the form that the rest of the program takes them in.
inline Gpus find_gpus() {
  const Inventory found = inventory();
  Gpus gpus{.why_none = found.why_none, .are_expected = !found.versions.empty()};
  std::ranges::transform(found.cards, std::back_inserter(gpus.ids), &Card::id);
  gpus.why_unusable = [found](int card) {
    const std::string reason = why_unusable(card);
    return reason.empty() ? "" : found.cards[card].name + " " + reason;
  };
  gpus.reset = reset;
  gpus.open = [found](int card, const std::string& where) {
    return Device{"a GPU: " + found.cards[card].name + " (" + found.versions + ")", 1,
                  backends_on(card, where), free_memory(card, where),
                  [=](const Geometry& geometry, Projector projector) {
                    return fft_work_bytes(geometry, projector, card, where);
                  }};
  };
  return gpus;
}

}  // namespace proxtomo::gpu
