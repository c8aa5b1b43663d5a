#pragma once

#include "survey/survey.hpp"
#include "volume/volume.hpp"

namespace proxtomo {

/// All that a job finds out before its slices. Its Plan follows from these and the scan, and its volume
/// stores them.
struct Findings {
  Request settled;  ///< with what each `auto` came to
  Survey survey;
  Notes notes;
  std::optional<HeldOut> held_out;
};

/// The code of the note that a job which left its method open has taken FBP.
inline constexpr const char* kFbpInstead = "fbp-instead";

/// Those of a volume of any release. One that stored no survey gives only the shifts and lifts, the TV weight
/// and the fingerprint of that.
Findings findings_in(const VolumeHeader& header);

/// Gives a request all that its first run found, wherever it leaves that open: another backend or release
/// might not find the same.
void take_over(const Findings& first_run, Request& request);
/// Refuses unless `first_run` was the same job on the same input. `name` is what was to be resumed.
void require_same_job(const Findings& first_run, const Findings& now, const std::string& name);
[[noreturn]] void refuse_to_resume(const std::string& name, const std::string& difference);

/// For --like: gives a request that volume's centre, phase filter and prior, wherever it leaves them open.
void take_over_series(const Findings& earlier, Request& request);
/// Warns where the scan has moved away from that volume's.
void compare_with_series(const Findings& earlier, const Request& request, const Survey& survey, Notes& notes);

}  // namespace proxtomo
