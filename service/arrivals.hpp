#pragma once

#include "service/intake.hpp"
#include "service/parts.hpp"
#include "service/results.hpp"

namespace proxtomo::service {

/// Takes jobs from their arrival to `queued`: it has each looked at, shows its preview, and waits until it is
/// whole.
class Arrivals {
 public:
  Arrivals(Queue& queue, const Settings& settings, Intake& intake);

  void tend();
  /// Whether a new scan still lacks its first look, which goes before any volume.
  [[nodiscard]] bool is_looking() const;
  /// Whether a job will move on without anything changing.
  [[nodiscard]] bool expects_more() const;
  /// For a server that ends for lack of work: fails the scans that are unfinished and have no writer.
  void give_up_waiting();

 private:
  [[nodiscard]] bool is_due(const Job& job) const;
  void start_look(Job& job);
  void end_look(Job& job);
  void settle(Job& job);
  void claim_parts(const Job& job);
  /// Says whether the job goes on, now that its scan may have become another one, or have lost frames.
  bool goes_on_with(Job& job, const Look& look);
  /// Unless another scan has taken its name.
  void keep_cancelled(Job& job, const Look& look);
  [[nodiscard]] Readers readers_after(const Job& job, const Look& look) const;
  void rest_as_done(Job& job, std::string message = {});
  void fail_job(Job& job, const Failure& failure);
  /// Fails the job, unless the failure is a full disk.
  void guarded(Job& job, void (Arrivals::*step)(Job&));

  Queue& queue_;
  const Settings& settings_;
  Intake& intake_;
  Results results_;
  Parts parts_;
};

}  // namespace proxtomo::service
