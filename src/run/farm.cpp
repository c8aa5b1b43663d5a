#include "run/farm.hpp"

#include "run/master.hpp"
#include "run/worker.hpp"

namespace proxtomo {

Harvest run_farm(World& world, const Farm& farm) {
  std::optional<Master> master;
  if (world.is_master()) master.emplace(world, farm);
  Worker worker(world, farm);
  for (Backoff backoff; master ? !master->ended() : !worker.ended() || world.sending();) {
    bool active = false;
    while (const auto message = world.receive()) {
      active = true;
      if (message->tag >= kAssign) {
        worker.take(*message);
      } else {
        master->take(*message);
      }
    }
    if (master) master->tend();
    if (worker.step() || active) {
      backoff.reset();
    } else {
      if (world.is_transferring()) backoff.reset();
      worker.nap(backoff.next());
    }
  }
  Harvest harvest = master ? master->harvest() : Harvest{};
  // A message carries an error's words, but not the exception.
  if (world.size() == 1 && harvest.failure && worker.failure()) harvest.failure = worker.failure();
  return harvest;
}

}  // namespace proxtomo
