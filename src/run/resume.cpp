#include "base/text.hpp"
#include "run/stages.hpp"

namespace proxtomo {
namespace {

/// The slices that are marked as done and fail their checksums. Refuses if the input of another has changed.
std::vector<Index> torn_among(Range slices, const Path& output, const World& world, const SettledJob& job) {
  const Plan& plan = job.plan;
  const Volume volume(output);
  const std::vector<std::uint8_t> done = volume.done();
  const auto checksums = volume.column<std::uint32_t>("checksum"),
             inputs = volume.column<std::uint32_t>("input_checksum");
  std::vector<Index> torn;
  for (const Index slice : indices(slices)) {
    world.keep_watch({"checking the finished slices"});
    if (done[slice] == 0) continue;
    if (checksum_of(volume.read_slice(slice)) != checksums[slice]) {
      torn.push_back(slice);
    } else if (volume.header().input_stamp != job.stamp || job.stamp == 0) {
      const Index in_scan = plan.slices.begin + slice % plan.slices.size();
      if (input_checksum_of(job.scan, plan, in_scan, slice / plan.slices.size()) != inputs[slice])
        refuse_to_resume(output, fmt::format("the input has changed in slice {}", in_scan));
    }
  }
  return torn;
}

}  // namespace

std::vector<Index> slices_to_resume(const World& world, const MarkedVolume& marked, const SettledJob& job) {
  const Index slices = job.plan.images();
  const std::vector<int> sees = world.all_gather(world.is_master() || marked.is_here() ? 1 : 0);
  std::vector<Index> torn, left;
  world.together([&] {
    if (sees[world.rank()] == 0) return;
    const Range mine =
        share(slices, std::count(sees.begin(), sees.begin() + world.rank(), 1), std::ranges::count(sees, 1));
    torn = torn_among(mine, marked.path, world, job);
  });
  const auto all_torn = world.all_gather(torn);
  world.on_master([&] {
    const Volume volume(marked.path, true);
    Index count = 0;
    for (const auto& some : all_torn) {
      for (const Index slice : some) volume.mark_undone(slice);
      count += std::ssize(some);
    }
    const std::vector<std::uint8_t> done = volume.done();
    left = indices({0, slices});
    std::erase_if(left, [&](Index slice) { return done[slice] != 0; });
    volume.mark_complete(left.empty());
    world.caller.tell(
        {Note::Level::news, "resuming",
         fmt::format("resuming: {} of {} slices are whole{}", slices - std::ssize(left), slices,
                     count == 0 ? "" : fmt::format("; redoing {}", counted(count, "torn slice")))});
  });
  return left;
}

}  // namespace proxtomo
