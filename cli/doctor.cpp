#include <unistd.h>

#include "base/node.hpp"
#include "base/progress.hpp"
#include "base/ranks.hpp"
#include "base/text.hpp"
#include "cli/common.hpp"
#include "cpu/cpu_backend.hpp"
#include "gpu/gpu.hpp"
#include "plan/budget.hpp"
#include "plan/self_check.hpp"
#include "run/writer.hpp"
#include "simulate/phantoms.hpp"

namespace proxtomo::cli {
namespace {

/// Holds a projector to exact ray sums, and times it.
std::string try_projector(const Device& device, Projector projector, Index size) {
  const Geometry geometry{size, size, (size - 1) / 2.0, linspace(0, kPi, size / 4)};
  const auto backend = backend_for(device, geometry, projector);
  const Phantom phantom = grain_phantom(size, 0, 1);
  const Buffer image = backend->upload(rasterize(phantom, size)),
               exact = backend->upload(ray_sums(phantom, geometry, 1));
  const Buffer sums = backend->allocate(geometry.rays());
  backend->project(std::array{image.get()}, std::array{sums.get()});
  backend->combine({{sums.get(), 1, sums.get(), -1, exact.get()}}, geometry.rays());
  const auto squares = backend->dot({{sums.get(), sums.get()}, {exact.get(), exact.get()}}, geometry.rays());
  const double error = std::sqrt(squares[0] / squares[1]);
  const char* name = projector == Projector::ray ? "ray" : "Fourier";
  if (!(error < 2.0 / size))
    fail("the {} projector is {:.1e} from exact ray sums on {}. Rebuild, and report it if it stays", name,
         error, host_name());
  const double seconds = seconds_to_project(*backend, projector == Projector::ray ? kMostSlices : 8);
  return fmt::format(
      "ok   {} projector: {:.1e} from exact ray sums; {:.3g} G pixel updates/s at {} x {} x {} views", name,
      error, 2e-9 * geometry.pixels() * geometry.views() / seconds, size, size, geometry.views());
}

std::vector<std::string> examine_rank(const Placement& placement, Index size) {
  const Device& device = placement.device;
  std::vector<std::string> lines{
      fmt::format("{}, {} of memory, {}", host_name(), format_bytes(placement.memory), device.description)};
  const gpu::CufftFile cufft = gpu::find_cufft();
  lines.push_back(cufft.why_none.empty() ? "ok   cuFFT: " + cufft.path : "skip cuFFT: " + cufft.why_none);
  for (const Index small : device.gpu ? std::vector<Index>{7, 64, 131, 300} : std::vector<Index>{}) {
    const double error = disagreement_with_cpu(device, small);
    if (!(error <= kMostDisagreement))
      fail("the GPU on {} differs from the CPU by {:.1e} at size {}. Use --backend cpu", host_name(), error,
           small);
    lines.push_back(fmt::format("ok   the GPU is within {:.1e} of the CPU at size {}", error, small));
  }
  lines.push_back(try_projector(device, Projector::ray, size));
  lines.push_back(try_projector(device, Projector::fourier, size));
  return lines;
}

/// Each rank writes one slice as a job would, and the master reads them back.
std::string try_writing(const World& world, const Path& folder) {
  constexpr Index kSize = 1024;
  const Path path = folder / fmt::format("proxtomo-doctor-{}.h5", world.broadcast(getpid()));
  const auto pattern = [](int rank) {
    return std::vector<float>(kSize * kSize, static_cast<float>(rank + 1));
  };
  std::optional<Scratch> scratch;
  world.on_master([&] {
    check_output(path, Volume::output_kind(), false);
    create_volume(scratch.emplace(path).path(), {.slices = world.size(), .box = Box::whole(kSize)});
  });
  VolumeWriter writer(world, MarkedVolume::mark(world, path), Request::Writer::automatic);
  const std::vector<int> writes = world.all_gather(writer.writes() ? 1 : 0);
  world.together([&] {
    if (writer.writes()) static_cast<void>(writer.write(world.rank(), pattern(world.rank())));
    writer.close();
  });
  world.on_master([&] {
    const Volume volume(path);
    for (int rank = 0; rank < world.size(); ++rank) {
      if (writes[rank] == 1 && volume.read_slice(rank) != pattern(rank))
        fail("what {} wrote in {} does not read back. Use --writer gather there", world.name(rank),
             folder.string());
    }
  });
  const bool parallel = std::ranges::min(writes) == 1;
  return fmt::format("ok   {} in {}",
                     !world.launched() ? "a write"
                     : parallel        ? "a parallel write"
                                       : "a write through rank 0",
                     folder.string());
}

void doctor(World& world, const Arguments& arguments) {
  const auto print = [&](const std::string& line) { fmt::print("{}", world.is_master() ? line + "\n" : ""); };
  if (arguments.flag("mpi-plugin")) return print(mpi_plugin(arguments));
  print(fmt::format("proxtomo {}, HDF5 {}.{}.{}", PROXTOMO_VERSION, H5_VERS_MAJOR, H5_VERS_MINOR,
                    H5_VERS_RELEASE));
  world.caller.wants_reasons = true;
  const Placement placement = place(world, request_of(arguments));
  std::vector<std::string> lines;
  world.together([&] { lines = examine_rank(placement, arguments.integer("size")); });
  const auto all = world.all_gather(lines);
  for (size_t rank = 0; rank < all.size(); ++rank)
    print(fmt::format("rank {}: {}", rank, joined(all[rank], "\n")));
  print(world.launched() ? fmt::format("ok   MPI: {} answered", counted(std::ssize(all), "rank"))
        : has_mpi()      ? "skip MPI: run this under mpirun or srun to test it"
                         : "skip MPI: this build has none");
  print(try_writing(world, arguments.given("folder") ? arguments.text("folder") : "."));
}

}  // namespace

Command doctor_command() {
  return {
      "doctor",
      "[FOLDER] [OPTIONS]",
      "Say what each rank has, and test its projectors, MPI and a parallel write.",
      {"proxtomo doctor",
       "srun --mpi=$(proxtomo doctor --mpi-plugin) proxtomo doctor /scratch/me --backend cuda --size 2048"},
      {{"Tests",
        {option::path("folder", "FOLDER", "Where to try the write; by default here."),
         option::integer("size", "N", "512", 64, 8192, "The image size at which the projectors are timed."),
         option::flag("mpi-plugin", "Print only the plug-in that srun --mpi= needs here.")}},
       {"Running", device_options()}},
      "folder",
      doctor,
      true};
}

}  // namespace proxtomo::cli
