#pragma once

#include "pipeline/engine.hpp"
#include "pipeline/settling.hpp"

/// What a job needs to begin a volume, or to go on with one.
namespace proxtomo {

/// Refuses an output that the job may not write. Says whether there is a volume to resume.
bool check_volume_output(const Arguments& job, const Scan& scan);

/// All but the input's stamp and the picture of FBP.
VolumeHeader header_for(const Scan& scan, const Survey& survey, const Plan& plan, const Tuning& tuning,
                        const Notes& notes);

/// Those of the scan, and of any lists of angles and shifts.
Readers readers_of_volume(const Scan& scan, const Arguments& job, const Path& output);

/// The slices that are marked as done and fail their checksums. Refuses if the input of another has changed.
/// `before` is called ahead of each.
std::vector<Index> torn_among(Range slices, const Path& output, const Scan& scan, const Plan& plan,
                              std::int64_t input_stamp, const std::function<void()>& before);

/// A slice's image, whose checksum goes into its record. Fails unless all its values are finite.
std::vector<float> checked_image(const FinishedSlice& slice, SliceRecord& record);

}  // namespace proxtomo
