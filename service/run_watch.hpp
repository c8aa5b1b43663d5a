#pragma once

#include "base/activity.hpp"
#include "base/failure.hpp"
#include "base/file_lock.hpp"
#include "job/patience.hpp"

namespace proxtomo::service {

/// Watches a run from outside, for what its ranks cannot see: a lone rank that is frozen, or a launcher that
/// waits for a lost node. The sign of life is the signature in the volume's lock.
class RunWatch {
 public:
  RunWatch(Path volume, Path verdict, Patience patience, double ranks)
      : volume_(std::move(volume)),
        verdict_(std::move(verdict)),
        patience_(patience),
        signature_(FileLock::signature(volume_)),
        due_at_(2 * patience.for_launch(ranks)) {}

  [[nodiscard]] bool has_seen_life() const { return has_seen_life_; }

  /// To be asked about once a second, or more often.
  bool is_overdue() {
    constexpr double kSecondsAfterVerdict = 12, kSecondsBetweenLooks = 0.25;
    const double now = clock_.seconds();
    if (now < due_at_ && now < looked_at_ + kSecondsBetweenLooks) return false;
    looked_at_ = now;
    if (std::string signature = FileLock::signature(volume_); signature != signature_) {
      signature_ = std::move(signature);
      due_at_ = now + patience_.for_run();
      has_seen_life_ = true;
    }
    if (read_verdict(verdict_)) due_at_ = std::min(due_at_, now + kSecondsAfterVerdict);
    return now > due_at_;
  }

 private:
  Path volume_, verdict_;
  Patience patience_;
  AwakeClock clock_;
  std::string signature_;
  double due_at_;
  double looked_at_ = 0;
  bool has_seen_life_ = false;
};

}  // namespace proxtomo::service
