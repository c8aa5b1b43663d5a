#include "mpi/recon.hpp"

#include <sys/stat.h>

#include "base/node.hpp"
#include "base/progress.hpp"
#include "base/text.hpp"
#include "base/threads.hpp"
#include "job/recon_options.hpp"
#include "job/unused.hpp"
#include "mpi/crew.hpp"
#include "mpi/inflate.hpp"
#include "mpi/inputs.hpp"
#include "mpi/resume.hpp"
#include "mpi/solving.hpp"
#include "mpi/summary.hpp"
#include "pipeline/budget.hpp"
#include "pipeline/choices.hpp"
#include "pipeline/comparison.hpp"
#include "pipeline/earlier.hpp"
#include "pipeline/forecast.hpp"
#include "pipeline/output.hpp"

namespace proxtomo::mpi {
namespace {

/// A flush shows no activity until it ends, so a job is given the time to flush its volume at this rate.
constexpr double kSlowestDiskBytes = 10e6;

/// All that the long stages use. One that is left behind at a stop keeps it alive.
struct Findings {
  Findings(Arguments given, Interrupt stop) : job(std::move(given)), interrupt(std::move(stop)) {}

  Arguments job;
  Interrupt interrupt;
  Notes notes = {};
  Scan scan = {};
  Placement placement = {};
  Survey survey = {};
  std::optional<Plan> plan = {};
  Tuning tuning = {};
  std::atomic<double> seconds_left = kInfinity, seconds_to_solve = kInfinity;
};

class Recon {
 public:
  Recon(World& world, const Arguments& given)
      : world_(world),
        found_(std::make_shared<Findings>(with_preset(given), Interrupt(given.number("deadline")))),
        job_(found_->job),
        scan_(found_->scan),
        output_(job_.required("output")),
        patience_(patience_for(job_)) {
    world_.expect(patience_, found_->interrupt);
    warn_of_unused(given, found_->notes);
    if (job_.optional_number("stripes") && !world_.launched())
      found_->notes.warn("--stripes has no effect here: it needs a launch by mpirun or srun");
  }
  Recon(const Recon&) = delete;
  Recon& operator=(const Recon&) = delete;
  ~Recon() { world_.expect({patience_.silence}, Interrupt()); }

  void run(const FindGpus& find_gpus) {
    open();
    found_->placement = place(world_, job_, find_gpus);
    start_times_.opening = stage_clock_.lap();
    plan();
    const Plan& plan = found_->plan.value();
    if (job_.flag("dry-run")) {
      return world_.on_master([&] {
        fmt::print("{}", describe_costs(scan_, plan, found_->placement, shape_, world_.size(), header_));
      });
    }
    world_.on_master([&] {
      claim_.value().lock().check();
      if (resuming_) return require_same_job(Volume(output_), plan, header_.input_fingerprint);
      const Readers readers = readers_of_volume(scan_, job_, output_);
      claim_.value().create(header_, readers, [&](const Path& file) {
        if (!world_.launched()) return;
        // MPI makes the file with the usual rights, and a reader who opened it then would keep them.
        const mode_t usual = umask(S_IRWXG | S_IRWXO);
        if (readers.are_all) umask(usual);
        create_striped(file, stripes());
        umask(usual);
      });
    });
    const MarkedVolume marked = MarkedVolume::mark(world_, claim_ ? claim_->place() : "");
    const std::vector<Index> slices =
        resuming_ ? slices_to_resume(world_, marked, scan_, plan, header_.input_stamp, found_->interrupt)
                  : indices({0, header_.slices});
    try {
      if (!world_.broadcast(slices.empty())) work(slices, marked);
    } catch (const InputError& error) {
      if (claim_ && error.cause != Cause::busy) claim_->restore();
      throw;
    }
  }

 private:
  /// Each member may use the threads of all its node's ranks. No result depends on how many.
  void with_crew(const std::string& doing, const std::vector<int>& members,
                 const std::function<void(Findings&, const Device&, const Crew&)>& stage) {
    Progress progress(0);
    const auto work = [found = found_, stage](const Crew& crew) {
      const Placement& placement = found->placement;
      const BorrowedCores idle(placement.node_cores);
      Device device = placement.device;
      device.threads = std::max(device.threads, std::min(placement.node_threads, usable_cores()));
      stage(*found, device, crew);
    };
    run_crew(world_, members, work, [&] {
      found_->interrupt.check();
      if (world_.is_master()) progress.show(doing, found_->seconds_left);
    });
  }

  void tune() {
    const bool searches = has_search(found_->plan.value());
    const auto stage = [ranks = world_.size()](Findings& own, const Device& device, const Crew& crew) {
      const Plan& plan = own.plan.value();
      const double borrowed =
          device.gpu || crew.size > 1 ? 1 : 1.0 * device.threads / own.placement.device.threads;
      Forecast forecast(plan, ranks, crew.size, borrowed);
      own.tuning = tune_plan(
          own.scan, plan, own.survey, device,
          [&](double /*share*/) {
            own.interrupt.check();
            forecast.note_projection();
            own.seconds_left = forecast.seconds_left();
          },
          crew);
      own.seconds_to_solve = forecast.seconds_to_solve();
    };
    with_crew(searches ? "choosing the settings" : "checking the fit",
              searches ? found_->placement.crew : std::vector{0}, stage);
    found_->tuning = world_.broadcast(found_->tuning);
  }

  void open() {
    // The lock comes first: it is the sign of life that a supervisor looks for while a large scan is opened.
    const Failure unclaimed = Failure::of([&] {
      if (!world_.is_master() || job_.flag("dry-run")) return;
      check_volume_output(job_, {});
      claim_.emplace(output_);
    });
    world_.together([&] {
      world_.aside([found = found_] { found->scan = open_scan(scan_options(found->job), found->notes); },
                   found_->interrupt);
    });
    world_.on_master([&] {
      resuming_ = check_volume_output(job_, scan_);
      unclaimed.raise();
    });
    resuming_ = world_.broadcast(resuming_);
    stamp_ = require_same_input(world_, scan_, job_, found_->interrupt);
    series_ = shared_header(world_, [&] { return earlier_in_series(job_); });
    world_.together([&] { take_over_series(series_, job_); });
    if (!resuming_) return;
    const VolumeHeader earlier = shared_header(world_, [&] { return Volume(output_).header(); });
    world_.together([&] { take_over_findings(earlier, job_); });
  }

  void plan() {
    Findings& found = *found_;
    const double volume =
        4.0 * chosen_slices(scan_, job_).size() * square(scan_.columns() / job_.number("bin"));
    patience_.hang += volume / kSlowestDiskBytes;
    world_.expect(patience_, found.interrupt);
    if (!job_.flag("dry-run")) {
      inflate_once(world_, scan_, job_, OutputClaim::cache_folder(absolute(output_)), resuming_ ? 0 : volume,
                   found.placement.device.threads, found.interrupt, found.notes);
    }
    with_crew("surveying the scan", found.placement.crew,
              [](Findings& own, const Device& device, const Crew& crew) {
                own.survey = survey_scan(own.scan, own.job, own.notes, device.threads, crew);
              });
    found.survey = world_.broadcast(found.survey);
    world_.together([&] {
      compare_with_series(series_, job_, found.survey, found.notes);
      fit(at_its_thinnest(found.plan.emplace(make_plan(scan_, job_, found.survey, found.notes))));
    });
    start_times_.surveying = stage_clock_.lap();
    tune();
    start_times_.tuning = stage_clock_.lap();
    Plan& plan = found.plan.value();
    world_.together([&] {
      apply(found.tuning, scan_, plan, found.notes);
      shape_ = fit(plan);
      describe_volume(plan);
    });
    const std::vector<std::string> devices = describe_devices(world_, found.placement.device);
    if (!world_.is_master()) return;
    inform(fmt::format("read {}, {}", job_.text("input"), header_.scan));
    say(found.notes);
    detail(describe_plan(plan));
    inform(fmt::format("{} {} of {} x {} with {}", job_.flag("dry-run") ? "would solve" : "solving",
                       counted(plan.slices.size(), "slice"), plan.size, plan.size,
                       joined(devices, ", and ")));
    if (const std::string idle = describe_idle_ranks(plan, world_.size(), found.placement.device.threads);
        !idle.empty())
      inform(idle);
  }

  void describe_volume(const Plan& plan) {
    const Survey& survey = found_->survey;
    const Tuning& tuning = found_->tuning;
    header_ = header_for(scan_, survey, plan, tuning, found_->notes);
    header_.input_stamp = stamp_;
    header_.label = job_.text("label");
    if (!world_.is_master() || resuming_) return;
    if (const auto gain = tuning.gain(); gain && !job_.flag("dry-run"))
      header_.region =
          fbp_region(scan_, plan, survey.sample_slice, gain->filter, found_->placement.device.threads);
    require_space(output_, header_.bytes());
  }

  [[nodiscard]] Index stripes() const {
    constexpr double kBytesAStripe = 1 << 30, kMostStripes = 32;
    return ceil_index(job_.optional_number("stripes").value_or(
        std::min(kMostStripes, std::max<double>(world_.size(), header_.bytes() / kBytesAStripe))));
  }

  BatchShape fit(const Plan& plan) {
    Device& device = found_->placement.device;
    device = device_that_fits(scan_, plan, device);
    return fit_batch(scan_, plan, device, found_->placement.memory,
                     ceil_div(plan.slices.size(), world_.size()));
  }

  void work(const std::vector<Index>& slices, const MarkedVolume& marked) {
    std::shared_ptr<Engine> engine;
    world_.together([&] {
      engine = std::make_shared<Engine>(scan_, found_->plan.value(), found_->placement.device, shape_);
    });
    start_times_.setting_up = stage_clock_.lap();
    solve_slices(world_,
                 {.slices = slices,
                  .total = header_.slices,
                  .shape = shape_,
                  .threads = found_->placement.device.threads,
                  .load = [engine](const std::vector<Index>& batch,
                                   const Monitor& alive) { return engine->load(batch, alive); },
                  .stall_seconds = job_.number("stall"),
                  .hang_seconds = patience_.hang,
                  .interrupt = found_->interrupt,
                  .expected_seconds = found_->seconds_to_solve},
                 marked, job_.text("writer"), claim_ ? &*claim_ : nullptr);
    if (!world_.is_master()) return;
    const Volume volume(output_);
    for (const std::string& line : describe_result(volume))
      line.starts_with("warning") ? say(line) : detail(line);
    if (const std::vector<RankTimes> times = volume.times(); !times.empty())
      std::ranges::for_each(describe_times(start_times_, *engine, times[0]), detail);
    detail(fmt::format("rank 0 took at most {}", format_bytes(peak_memory())));
    inform(fmt::format("wrote {} in {}", output_.string(), format_duration(clock_.seconds())));
  }

  World& world_;
  std::shared_ptr<Findings> found_;
  Arguments& job_;
  Scan& scan_;
  Path output_;
  Patience patience_;
  Stopwatch clock_, stage_clock_;
  StartTimes start_times_;
  std::optional<OutputClaim> claim_;
  bool resuming_ = false;
  std::int64_t stamp_ = 0;
  BatchShape shape_;
  VolumeHeader header_, series_;
};

}  // namespace

void run_recon(World& world, const Arguments& given, const FindGpus& find_gpus) {
  world.together([&] { static_cast<void>(with_preset(given).required("output")); });
  Recon(world, given).run(find_gpus);
}

}  // namespace proxtomo::mpi
