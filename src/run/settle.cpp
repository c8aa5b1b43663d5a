#include <thread>

#include "plan/forecast.hpp"
#include "run/stages.hpp"
#include "run/warming.hpp"

namespace proxtomo {
namespace {

/// A flush shows no activity until it ends, so a job is given the time to flush its volume at this rate.
constexpr double kSlowestDiskBytes = 10e6;
/// For a sample of up to 2.2 times the field of view.
constexpr double kWiderPad = 0.6;

/// All that the long stages use. One that is left behind at a stop keeps it alive.
struct Settling {
  SettledJob job;
  std::atomic<double> seconds_left = kInfinity;
};

/// Each member may use the threads of all its node's ranks. No result depends on how many.
void with_crew(World& world, const std::shared_ptr<Settling>& state, const std::string& doing,
               const std::vector<int>& members,
               const std::function<void(Settling&, const Device&, const Crew&)>& stage) {
  const auto work = [state, stage](const Crew& crew) {
    const Placement& placement = state->job.placement;
    const BorrowedCores idle(placement.node_cores);
    Device device = placement.device;
    device.threads = std::max(device.threads, std::min(placement.node_threads, usable_cores()));
    stage(*state, device, crew);
  };
  run_crew(world, members, work, [&] { return Headway{doing, state->seconds_left}; });
}

void tune_together(World& world, const std::shared_ptr<Settling>& state) {
  const auto stage = [ranks = world.size(), interrupt = world.interrupt()](
                         Settling& own, const Device& device, const Crew& crew) {
    SettledJob& job = own.job;
    const double borrowed =
        device.gpu || crew.size > 1 ? 1 : 1.0 * device.threads / job.placement.device.threads;
    Forecast forecast(job.plan, ranks, crew.size, borrowed);
    const Monitor alive = [&](double /*share*/) {
      interrupt.check();
      forecast.note_projection();
      own.seconds_left = forecast.seconds_left();
    };
    job.tuning = tune_plan(job.scan, job.plan, job.findings.survey, device, alive, crew);
    job.seconds_to_solve = forecast.seconds_to_solve(job.tuning.found[0].passes);
  };
  const bool searches = has_search(state->job.plan);
  const Plan& plan = state->job.plan;
  Placement& placement = state->job.placement;
  const std::vector<int> members = !searches                           ? std::vector{0}
                                   : plan.geometry.size > kWidestSmall ? placement.wide_crew
                                                                       : placement.crew;
  std::jthread warming;
  // The slabs take over the tuning's tables and memory. A job that is only looked at must not keep those.
  if (!state->job.request.output.empty() && !placement.device.gpu && !plan.is_series() && !plan.is_tall()) {
    placement.device.on_cpu = cpu::backends_sharing(plan.geometry);
    if (searches && world.rank() < plan.slab_count() && std::ranges::count(members, world.rank()) == 0)
      warming = std::jthread(warm_up, placement.device, plan);
  }
  with_crew(world, state, searches ? "choosing the settings" : "checking the fit", members, stage);
  state->job.tuning = world.broadcast(state->job.tuning);
}

/// Takes the CPU in place of a GPU that is too small, and refuses if that is too.
void fit_device(const World& world, SettledJob& job, const Plan& plan) {
  Placement& placement = job.placement;
  placement.device = device_that_fits(job.scan, plan, placement.device);
  fit_batch(job.scan, plan, placement.device, placement.memory, ceil_div(plan.slices.size(), world.size()));
}

/// Matter beyond even the extended grid leaves a misfit that no prior can help, and FBP, which has the
/// corners too, then predicts the views better. Gives whether the plan now has a wider grid, which needs a
/// tuning of its own.
bool widen_grid(const World& world, SettledJob& job) {
  if (!job.plan.truncated || !job.request.pad.is_auto() || job.plan.is_series() ||
      !job.tuning.found[0].better_fbp)
    return false;
  SettledJob wider = job;
  wider.request.pad = {kWiderPad};
  Notes repeated;
  const Failure refusal = Failure::of([&] {
    wider.plan = make_plan(job.scan, wider.request, job.findings.survey, repeated);
    fit_device(world, wider, wider.plan);
  });
  if (std::ranges::any_of(world.all_gather(refusal), [](const Failure& one) { return bool{one}; })) {
    job.findings.notes.warn("narrow-grid",
                            "the sample seems to reach beyond the extended grid, and a wider one does not "
                            "fit in memory. Try --pad {} with --bin or a lower --slab",
                            kWiderPad);
    return false;
  }
  job = std::move(wider);
  job.findings.notes.infer(
      "wider-pad", "the sample reaches beyond the usual extended grid, so a wider one is used (--pad {})",
      kWiderPad);
  return true;
}

/// From here on the plan follows from the findings alone, as it does for a resume.
void conclude_tuning(SettledJob& job) {
  auto& [settled, survey, notes, held_out] = job.findings;
  Notes repeated;
  if (const std::optional<Request> direct = fbp_instead(job.request, job.tuning, job.plan.truncated, notes)) {
    settled = make_plan(job.scan, *direct, survey, repeated).request;
    report_misfit(job.tuning.found[0].misfit, job.scan, job.plan, notes);
  } else {
    settled = with_choices(job.plan, job.tuning, notes);
    report_misfit(job.tuning.found[0].misfit, job.scan, job.plan, notes);
    held_out = report_gain(job.tuning, job.plan, notes);
  }
  job.plan = make_plan(job.scan, settled, survey, repeated);
  if (const double passes = job.tuning.found[0].passes; passes > 0) job.plan.solver.usual_passes = passes;
  if (!job.scan.first_images.empty()) job.plan.solver.start = Start::given;
}

/// The smallest that any rank needs.
void settle_blocks(const World& world, SettledJob& job) {
  const BlockShape own =
      shape_blocks(job.scan, job.plan, job.request, job.placement.device, job.placement.memory);
  const BlockShape least = std::ranges::min(world.all_gather(own), {}, [](const BlockShape& shape) {
    return std::tuple(shape.slabs.thickest() * shape.windows.thickest(), !shape.is_limited);
  });
  Request& settled = job.findings.settled;
  if (settled.is_hyperbolic())
    std::tie(settled.slab, settled.halo) = std::tuple(least.slabs.height, least.slabs.halo);
  if (job.plan.is_tied()) settled.time.halo = least.windows.halo;
  settled.time.window = least.windows.height;
  job.plan.slabs = least.slabs;
  job.plan.windows = least.windows;
  job.plan.request = settled;
  if (least.is_limited)
    job.findings.notes.infer("small-blocks",
                             "to fit the ranks' memory, a block has only {} by {}. That takes longer, and "
                             "changes the result a little",
                             counted(least.slabs.height, "slice"), counted(least.windows.height, "step"));
}

std::optional<Findings> findings_of_like(const World& world, const Path& like) {
  if (like.empty()) return {};
  const VolumeHeader header = world.from_master([&] { return Volume(like).header(); });
  if (header.job.empty()) reject("--like {} holds no job. Name a volume that recon wrote", like.string());
  return findings_in(header);
}

/// What the first run said still holds, and was not looked into again.
void recall(const Findings& first_run, Findings& now) {
  std::erase_if(now.notes.all, [&](const Note& note) {
    return std::ranges::count(first_run.notes.all, note.words, &Note::words) > 0;
  });
  now.notes.all.insert(now.notes.all.begin(), first_run.notes.all.begin(), first_run.notes.all.end());
  now.held_out = first_run.held_out;
}

}  // namespace

SettledJob settle(World& world, Input input, Request request, const Purpose& purpose) {
  Stopwatch clock;
  const std::optional<Findings> like = findings_of_like(world, request.like);
  if (like) take_over_series(*like, request);
  if (purpose.begun) take_over(*purpose.begun, request);
  const bool knows_height = !may_be_tall(input.scan, request);
  if (purpose.narrow && knows_height) purpose.narrow(request, input.scan, input.scan.rows());
  const auto state = std::make_shared<Settling>();
  SettledJob& job = state->job = {
      std::move(input.scan), input.stamp, request, place(world, request), {.notes = std::move(input.notes)}};
  Findings& findings = job.findings;
  job.times.opening = clock.lap();

  job.request.patience.hang += volume_bytes(job.scan, request) / kSlowestDiskBytes;
  world.expect(job.request.patience, world.interrupt());
  inflate_once(world, job, purpose);
  with_crew(world, state, "surveying the scan", job.placement.crew,
            [earlier = purpose.begun ? purpose.begun->survey : Survey{}](Settling& own, const Device& device,
                                                                         const Crew& crew) {
              Findings& found = own.job.findings;
              found.survey =
                  survey_scan(own.job.scan, own.job.request, earlier, found.notes, device.threads, crew);
            });
  findings.survey = world.broadcast(findings.survey);
  if (const Index step = findings.survey.busiest_step;
      purpose.takes_one_step && !findings.survey.timeline.steps.empty()) {
    std::tie(job.scan, findings.survey) = step_alone(job.scan, findings.survey, step);
    findings.notes.infer("one-step", "this is step {} of the series, solved without the others", step);
  }
  world.together([&] {
    if (purpose.narrow && !knows_height) purpose.narrow(request, job.scan, findings.survey.rows());
    job.request.slices = request.slices;
    if (like) compare_with_series(*like, request, findings.survey, findings.notes);
    job.plan = make_plan(job.scan, request, findings.survey, findings.notes);
    // With its settings given, no search would find that it needs the wider grid.
    if (like && like->settled.pad.number == kWiderPad && job.plan.truncated && request.pad.is_auto()) {
      Notes repeated;
      request.pad = job.request.pad = like->settled.pad;
      job.plan = make_plan(job.scan, request, findings.survey, repeated);
    }
    findings.settled = job.plan.request;
    if (purpose.begun)
      require_same_job(*purpose.begun, findings,
                       request.output.empty() ? "the job" : request.output.string());
    if (purpose.is_tuned) fit_device(world, job, at_its_thinnest(job.plan));
  });
  job.times.surveying = clock.lap();
  if (job.plan.is_series() || job.plan.is_tall()) {
    job.request.patience.hang +=
        std::max(0.0, 4.0 * job.plan.images() * job.plan.box.pixels() - volume_bytes(job.scan, request)) /
        kSlowestDiskBytes;
    world.expect(job.request.patience, world.interrupt());
  }

  if (purpose.is_tuned) {
    tune_together(world, state);
    if (widen_grid(world, job)) tune_together(world, state);
    world.together([&] { conclude_tuning(job); });
    if (job.plan.is_series()) settle_blocks(world, job);
    world.together([&] { fit_device(world, job, job.plan); });
  }
  if (purpose.begun) recall(*purpose.begun, findings);
  job.times.tuning = clock.lap();
  return job;
}

}  // namespace proxtomo
