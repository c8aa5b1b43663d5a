#pragma once

#include "plan/reading.hpp"
#include "plan/tuning.hpp"
#include "run/placement.hpp"
#include "volume/claim.hpp"

/// The one way from a request to its slices, for the commands, the library and Python. All ranks make the
/// same calls.
namespace proxtomo {

struct Input {
  Scan scan;
  Notes notes = {};
  std::int64_t stamp =
      0;  ///< its `input_stamp`; 0 if its files may have changed, or the ranks' copies have different ones
};
/// Refuses, naming the host, unless all ranks have the same settings and the same scan.
Input open_input(World& world, const Request& request, Notes so_far = {});

/// What a job is settled for.
struct Purpose {
  bool is_tuned = true;  ///< otherwise its plan has no prior, unless the request gives one
  std::optional<std::vector<Range>> slices =
      {};                              ///< of the scan, that will be solved, if not all of the request's
  Path volume = {};                    ///< that the master has claimed
  std::optional<Findings> begun = {};  ///< of a first run, to go on with
  /// Narrows the request's slices, as soon as the raw rows of the volume are known.
  std::function<void(Request&, const Scan&, Index rows)> narrow = {};
  bool takes_one_step = false;  ///< of a series, which is then the whole job
};

/// The seconds of a rank's stages.
struct StageTimes {
  double opening = 0, surveying = 0, tuning = 0, setting_up = 0, reading = 0, preparing = 0;
};

struct SettledJob {
  Scan scan;
  std::int64_t stamp = 0;
  Request request;  ///< as it was given, with what other volumes added
  Placement placement = {};
  Findings findings = {};
  Tuning tuning = {};
  Plan plan = {};
  double seconds_to_solve = kInfinity;  ///< as far as the trials tell
  StageTimes times = {};
};

/// Surveys the scan and tunes the prior, or takes both from the first run. Refuses a job that would not fit
/// in memory, or that is not the one that was begun.
SettledJob settle(World& world, Input input, Request request, const Purpose& purpose = {});

/// All but the picture of FBP.
VolumeHeader header_for(const SettledJob& job);

/// Refuses an output that the request may not write. Gives the header of the volume that it is to resume, if
/// there is one.
std::optional<VolumeHeader> check_volume_output(const Request& request, const Scan& scan);

/// Solves into the `output` of `request` until that volume is complete, or throws the same error on every
/// rank. Only the master has a `claim` on it.
StageTimes write_volume(World& world, const SettledJob& job, const Request& request, OutputClaim* claim);

using KeepImage = std::function<void(Index slice, std::span<const float> image)>;
/// Solves some of the job's images in this process alone. With `clean`, nothing is read.
std::vector<SliceRecord> solve_here(const Caller& caller, const SettledJob& job,
                                    const std::vector<Index>& slices, const KeepImage& keep,
                                    const CleanSlices& clean = {});
std::vector<float> image_of(const Caller& caller, const SettledJob& job, Index slice,
                            const CleanSlices& clean = {});

}  // namespace proxtomo
