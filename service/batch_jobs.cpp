#include "service/batch_jobs.hpp"

#include "base/text.hpp"

namespace proxtomo::service {

void BatchJobs::ask() {
  // A controller that is slow to answer is asked more rarely.
  constexpr double kSecondsBetween = 5;
  const Stopwatch clock;
  listed_ = our_slurm_jobs(clusters_);
  ask_at_ = seconds_now() + std::max(kSecondsBetween, 3 * clock.seconds());
}

std::vector<std::string> BatchJobs::live_numbers(const Job& job) const {
  std::vector<std::string> numbers;
  for (const SlurmJob& one : listed_.value()) {
    if (one.name == job.slurm_name() && !one.has_ended()) numbers.push_back(one.number);
  }
  std::ranges::sort(numbers, natural_less);
  return numbers;
}

void BatchJobs::submit(Job& job) {
  const std::string name = job.slurm_name();
  if (!in_doubt_.insert(name).second) {
    ask();
    if (!listed_) reject("Slurm's controller does not answer");
    if (const auto numbers = live_numbers(job); !numbers.empty()) job.run.slurm_job = numbers[0];
  }
  if (job.run.slurm_job == kUnknownSlurmJob) {
    // In --output alone, % starts a pattern. Should a request that timed out arrive even later, the two take
    // turns.
    job.run.slurm_job =
        call_sbatch(job.file(".sbatch"), {"--job-name=" + name, "--dependency=singleton",
                                          "--output=" + replaced(job.file(".log"), "%", "%%")});
    if (listed_)
      listed_->push_back({.state = "PENDING", .number = number_in(job.run.slurm_job), .name = name});
  }
  in_doubt_.erase(name);
}

bool BatchJobs::is_running(Job& job) {
  constexpr double kSecondsBetweenReads = 0.25;
  if (seconds_now() < job.not_before) return true;
  job.not_before = seconds_now() + kSecondsBetweenReads;
  if (read_verdict(job.file(".verdict"))) return false;
  std::string& id = job.run.slurm_job;
  if (const std::string cluster = cluster_in(id);
      !cluster.empty() && std::ranges::count(split(clusters_, ","), cluster) == 0) {
    clusters_ += (clusters_.empty() ? "" : ",") + cluster;
    ask_at_ = 0;
  }
  if (seconds_now() >= ask_at_) ask();
  if (!listed_) return true;
  const std::vector<std::string> numbers = live_numbers(job);
  if (id == kUnknownSlurmJob && !numbers.empty()) id = numbers[0];
  for (const std::string& number : numbers) {
    if (natural_less(numbers[0], number) && number != number_in(id) && surplus_.insert(number).second)
      cancel_slurm_job(number, clusters_);
  }
  if (!numbers.empty()) return true;
  const auto own = std::ranges::find(*listed_, number_in(id), &SlurmJob::number);
  if (own != listed_->end() && own->state == "CANCELLED")
    write_verdict(job.file(".verdict"), {Cause::gave_up, "its Slurm job was cancelled"});
  return false;
}

bool BatchJobs::cancel(const Job& job) const {
  const std::string cluster = cluster_in(job.run.slurm_job);
  return cancel_slurm_job("--name=" + job.slurm_name(), cluster.empty() ? clusters_ : cluster);
}

}  // namespace proxtomo::service
