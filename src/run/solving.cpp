#include "base/text.hpp"
#include "run/stages.hpp"

namespace proxtomo {
namespace {

void connect(Farm& farm, VolumeWriter& writer, OutputClaim* claim) {
  farm.write = nullptr;
  if (writer.writes()) farm.write = std::bind_front(&VolumeWriter::write, &writer);
  if (claim == nullptr) {
    farm.sync = [&writer] { writer.close(); };
    return;
  }
  farm.record = [&writer, claim](const Done& done) {
    claim->lock().check();
    writer.record(done);
    claim->publish();
  };
  farm.on_progress = [claim](double seconds_left) {
    claim->lock().tell(fmt::format("{:.0f}", seconds_left));
  };
}

/// On the master. Gives the slices to solve again.
std::vector<Index> conclude(const World& world, VolumeWriter& writer, const OutputClaim& claim,
                            const Harvest& harvest, bool may_redo) {
  harvest.lost_write.raise();
  Failure failure = harvest.failure;
  std::vector<SliceRecord> lost;
  if (failure.cause != Cause::busy) {
    const Failure unwritten =
        Failure::of([&] { lost = writer.conclude(claim.place(), harvest.times, harvest.silent); });
    if (failure.status() != kBadInput) world.located(unwritten, 0).raise();
  }
  if (!lost.empty()) {
    const std::string what = fmt::format("{} did not reach the file, the first from {}",
                                         counted(std::ssize(lost), "slice"), world.name(lost[0].rank));
    if (!failure && !harvest.silent.empty()) failure = {Cause::lost_rank, what};
    if (!failure && !may_redo)
      failure = {Cause::disk, what + ". Run the job again with --resume --writer gather"};
    if (!failure)
      world.caller.tell(
          {Note::Level::warning, "lost-writes", what + ". They are solved again, and rank 0 writes them"});
  }
  if (failure.status() == kResumable) {
    failure.message += claim.is_waiting()
                           ? "; no slice was finished, so the old volume is as it was. Run the job again"
                           : "; " + unfinished_notice(Volume(claim.place()));
  }
  failure.raise();
  std::vector<Index> slices(lost.size());
  std::ranges::transform(lost, slices.begin(), &SliceRecord::slice);
  return slices;
}

}  // namespace

void solve_slices(World& world, Farm farm, const MarkedVolume& marked, Request::Writer writer,
                  OutputClaim* claim) {
  VolumeWriter volume(world, marked, writer);
  connect(farm, volume, claim);
  const Harvest harvest = run_farm(world, farm);
  const Failure failure = Failure::of([&] {
    if (claim != nullptr)
      farm.slices = conclude(world, volume, *claim, harvest, writer == Request::Writer::automatic);
  });
  if (!harvest.silent.empty()) {
    const std::string why = world.name(harvest.silent[0]) + " does not answer";
    world.caller.tell({Note::Level::warning, "lost-rank", why + ", so the job is ended by force"});
    world.break_off({Cause::lost_rank, why});
    return failure.raise();
  }
  world.broadcast(failure).raise();
  if (world.broadcast(farm.slices.empty())) return;
  const MarkedVolume again = MarkedVolume::mark(world, claim != nullptr ? claim->place() : "");
  solve_slices(world, std::move(farm), again, Request::Writer::gather, claim);
}

}  // namespace proxtomo
