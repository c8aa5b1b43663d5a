#include "mpi/recon.hpp"

#include "base/node.hpp"
#include "base/progress.hpp"
#include "base/text.hpp"
#include "base/threads.hpp"
#include "job/recon_options.hpp"
#include "mpi/farm.hpp"
#include "mpi/inflate.hpp"
#include "mpi/output.hpp"
#include "mpi/resume.hpp"
#include "mpi/summary.hpp"
#include "pipeline/budget.hpp"
#include "pipeline/comparison.hpp"
#include "pipeline/settling.hpp"

namespace proxtomo::mpi {
namespace {

class Recon {
 public:
  Recon(World& world, const Arguments& given)
      : world_(world),
        job_(with_preset(given)),
        output_(job_.required("output")),
        interrupt_(job_.number("deadline")) {}

  void run(const FindGpus& find_gpus) {
    open();
    placement_ = place(world_, job_, find_gpus);
    plan();
    if (job_.flag("dry-run")) {
      return world_.on_master([&] {
        fmt::print("{}", describe_costs(scan_, *plan_, placement_, shape_, world_.size(), header_));
      });
    }
    std::vector<Index> slices = indices({0, header_.slices});
    if (resuming_) {
      slices = slices_to_resume(world_, output_, scan_, *plan_, header_, interrupt_);
    } else {
      world_.on_master([&] { claim_->create(header_); });
    }
    try {
      if (!world_.broadcast(slices.empty())) work(slices);
    } catch (const InputError&) {
      if (claim_) claim_->restore();
      throw;
    }
  }

 private:
  void open() {
    world_.together([&] { scan_ = open_scan(scan_options(job_), notes_); });
    world_.on_master([&] {
      resuming_ = check_volume_output(job_, scan_);
      if (job_.flag("dry-run")) return;
      claim_.emplace(output_);
      resuming_ = check_volume_output(job_, scan_);
      if (!claim_->is_exclusive())
        notes_.warn("this file system has no locks, so nothing stops a second job from writing {}",
                    output_.string());
    });
    resuming_ = world_.broadcast(resuming_);
    world_.together([&] {
      if (resuming_) take_over_findings(Volume(output_), job_);
    });
  }

  void plan() {
    const auto stamp = world_.broadcast(world_.is_master() ? input_stamp(scan_) : 0);
    const double volume =
        resuming_ ? 0
                  : 4.0 * chosen_slices(scan_, job_).size() * square(scan_.columns() / job_.number("bin"));
    if (!job_.flag("dry-run"))
      inflate_once(world_, scan_, job_, OutputClaim::cache_folder(absolute(output_)), volume, interrupt_,
                   notes_);
    Survey survey;
    on_whole_node([&](int threads) { survey = survey_scan(scan_, job_, notes_, threads); });
    survey = world_.broadcast(survey);
    world_.together([&] {
      plan_ = make_plan(scan_, job_, survey, notes_);
      // What cannot fit even without a halo is refused before the tuning takes its time.
      Plan thinnest = *plan_;
      if (job_.is_auto("halo")) thinnest.slabs.halo = 0;
      fit(thinnest);
    });
    Tuning tuning;
    on_whole_node([&](int threads) {
      tuning = tune_plan(scan_, *plan_, survey, threads, [&](double) { interrupt_.check(); });
    });
    tuning = world_.broadcast(tuning);
    world_.together([&] {
      apply(tuning, scan_, *plan_, notes_);
      shape_ = fit(*plan_);
      header_ = {plan_->slices.size(),
                 plan_->size,
                 plan_->solver.method == Method::fbp ? 1 : plan_->solver.iterations,
                 plan_->slices.begin,
                 survey.calibration.center,
                 plan_->pixel_size,
                 plan_->resolved.job_text(),
                 notes_,
                 survey.fingerprint,
                 stamp,
                 stored_gain(tuning, job_),
                 stored_misfit(tuning, *plan_),
                 survey.calibration.shifts,
                 describe_scan(scan_, survey.angles)};
      if (world_.is_master() && tuning.gain && !resuming_ && !job_.flag("dry-run"))
        header_.region =
            fbp_region(scan_, *plan_, survey.sample_slice, tuning.gain->filter, placement_.device.threads);
      if (world_.is_master() && !resuming_) require_space(output_, header_.bytes());
    });
    if (!world_.is_master()) return;
    say(notes_);
    say(describe_plan(*plan_));
    for (const std::string& line : placement_.summary) say(line);
  }

  /// As `World::on_master`, with the threads of all the node's ranks. No result depends on how many.
  void on_whole_node(const std::function<void(int threads)>& stage) const {
    world_.on_master([&] {
      const BorrowedCores idle(placement_.node_cores);
      stage(std::max(placement_.device.threads, std::min(placement_.node_threads, usable_cores())));
    });
  }

  BatchShape fit(const Plan& plan) const {
    return fit_batch(scan_, plan, placement_.device, placement_.memory,
                     ceil_div(plan.slices.size(), world_.size()));
  }

  void work(const std::vector<Index>& slices) {
    std::shared_ptr<Engine> engine;
    world_.together([&] { engine = std::make_shared<Engine>(scan_, *plan_, placement_.device, shape_); });
    const std::string place = world_.broadcast(claim_ ? claim_->place().string() : "");
    VolumeWriter writer(world_, place, job_.text("writer"));
    Outcome outcome = run_farm(world_, {slices, header_.slices, shape_,
                                        [engine](const std::vector<Index>& batch, const Monitor& alive) {
                                          return engine->load(batch, alive);
                                        },
                                        writer.volume(), job_.number("stall"), interrupt_,
                                        [&] { claim_.value().publish(); }, [&] { writer.sync(); }});
    std::vector<std::string> summary;
    try {
      if (world_.is_master()) summary = conclude(writer, outcome);
    } catch (const std::exception& error) {
      outcome.failure = Failure::from(error);
    }
    if (!outcome.silent.empty()) {
      say(fmt::format("{}: rank {} does not answer, so the job is ended by force",
                      outcome.failure.status == kComplete ? "warning" : outcome.failure.message,
                      outcome.silent[0]));
      for (const std::string& line : summary) say(line);
      claim_.reset();
      World::abort(outcome.failure.status);
    }
    const Failure failure = world_.broadcast(outcome.failure);
    writer.close(world_, output_, failure.status == kComplete);
    failure.raise();
    for (const std::string& line : summary) say(line);
  }

  /// Gives what there is to say of a volume that has all its slices.
  std::vector<std::string> conclude(const VolumeWriter& writer, Outcome& outcome) const {
    const Volume& volume = *writer.volume();
    outcome.lost_write.raise();
    if (!outcome.silent.empty() && drop_torn_slices(volume, outcome.silent) > 0 &&
        outcome.failure.status == kComplete)
      outcome.failure = {kResumable, "slices of a rank that fell silent never reached the disk"};
    volume.write_times(outcome.times);
    // With a silent rank the file can never be closed.
    if (!outcome.silent.empty()) {
      writer.sync();
      volume.mark_complete(volume.finished() == header_.slices);
      writer.sync();
    }
    if (outcome.failure.status == kResumable) {
      outcome.failure.message +=
          claim_.value().is_waiting()
              ? fmt::format("; no slice was finished, so {} is as it was. Run the job again",
                            output_.string())
              : "; " + unfinished_notice(volume);
    }
    if (outcome.failure.status != kComplete) return {};
    std::vector<std::string> lines = describe_result(volume);
    lines.push_back(fmt::format("wrote {} in {}; rank 0 took at most {}", output_.string(),
                                format_duration(clock_.seconds()), format_bytes(peak_memory())));
    return lines;
  }

  World& world_;
  Arguments job_;
  Path output_;
  Interrupt interrupt_;
  Stopwatch clock_;
  Notes notes_;
  std::optional<OutputClaim> claim_;
  Scan scan_;
  bool resuming_ = false;
  Placement placement_;
  std::optional<Plan> plan_;
  BatchShape shape_;
  VolumeHeader header_;
};

}  // namespace

void run_recon(World& world, const Arguments& given, const FindGpus& find_gpus) {
  Recon(world, given).run(find_gpus);
}

}  // namespace proxtomo::mpi
