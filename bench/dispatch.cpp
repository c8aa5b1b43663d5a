// The real master and workers, with a timed wait in place of computing and one pixel for an image.
// Usage: mpirun -n 64 proxtomo_bench_dispatch VOLUME.h5 SLICES SECONDS_A_SLICE
#include <random>
#include <thread>

#include "base/progress.hpp"
#include "mpi/world.hpp"
#include "run/farm.hpp"
#include "run/writer.hpp"
#include "simulate/phantoms.hpp"

using namespace proxtomo;

int main(int argc, char** argv) try {
  if (argc != 4) reject("give a volume, its slices and the mean seconds a slice");
  const Path path = argv[1];
  const Index slices = std::stol(argv[2]);
  // Uneven slices: from half to one and a half times the mean.
  const auto seconds_for = [typical = std::stod(argv[3])](Index slice) {
    std::mt19937_64 random = seeded(1, slice, 0);
    return typical * std::uniform_real_distribution(0.5, 1.5)(random);
  };
  const auto load = [seconds_for](const Task& task, const Monitor&) -> Compute {
    return [=](const Monitor& monitor, const Emit& emit) {
      for (const Index slice : indices(task.slices)) {
        std::this_thread::sleep_for(std::chrono::duration<double>(seconds_for(slice)));
        monitor(0);
        emit({{.slice = slice, .trace = std::vector<Step>(20)}, [] { return std::vector<float>(1); }});
      }
    };
  };

  mpi::WatchedWorld world;
  world.on_master([&] { create_volume(path, {.slices = slices, .box = Box::whole(1), .iterations = 200}); });
  VolumeWriter writer(world, MarkedVolume::mark(world, path), Request::Writer::parallel);
  world.together([] {});
  const Stopwatch clock;
  const Harvest outcome = run_farm(world, {indices({0, slices}),
                                           slices,
                                           {4, 4},
                                           1,
                                           load,
                                           std::bind_front(&VolumeWriter::write, &writer),
                                           std::bind_front(&VolumeWriter::record, &writer),
                                           [&] { writer.close(); }});
  const double seconds = clock.seconds();
  world.broadcast(outcome.failure).raise();
  double work = 0;
  for (const Index slice : indices({0, slices})) work += seconds_for(slice);
  if (world.is_master())
    fmt::print("{} {} {} {}\n", seconds, work / world.size(), outcome.busy_seconds, outcome.batches);
  return world.leave({});
} catch (const std::exception& error) {
  say(error.what());
  return kFailed;
}
