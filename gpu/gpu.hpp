#pragma once

#include <string>

#include "solve/backend.hpp"

/// The CUDA backend. A build without CUDA has the same functions, and no cards.
namespace proxtomo::gpu {

struct Card {
  std::string id;  ///< its UUID, which is the same in every process
  std::string name;
};

/// The cards that CUDA_VISIBLE_DEVICES and Slurm leave to this process, in CUDA's order.
struct Inventory {
  std::vector<Card> cards;
  std::string why_none;
  std::string versions = {};  ///< of CUDA, in the driver and in this build; empty without a driver
};
Inventory inventory();

/// CUDA serves only the process that started it. This is empty unless that is known to be another.
std::string why_lost_to_fork();

/// The file that cuFFT was loaded from, or why it cannot be. That takes no card.
struct CufftFile {
  std::string path, why_none;
};
CufftFile find_cufft();

/// Tries a card, and keeps it if it serves: then this is empty. Otherwise it goes on from the card's name.
std::string why_unusable(int card);
/// Destroys all that this process has on a card, whoever made it.
void reset(int card);

/// Errors start with `where`.
double fft_work_bytes(const Geometry& geometry, Projector projector, int card, const std::string& where);
double free_memory(int card, const std::string& where);
/// Backends of one geometry that it makes in a row share their tables, which stay on the card while it lives.
BackendMaker backends_on(int card, const std::string& where);

}  // namespace proxtomo::gpu
