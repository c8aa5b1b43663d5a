#include "plan/budget.hpp"

#include "tune/tied_tuning.hpp"

#include "base/error.hpp"
#include "base/text.hpp"
#include "cpu/art.hpp"
#include "cpu/cpu_backend.hpp"
#include "plan/tuning.hpp"

namespace proxtomo {

namespace {

/// Measured: the program with its libraries, and the arrays that preparing one row holds at once.
constexpr double kProgram = 35e6, kCudaContext = 400e6, kArraysWhilePreparing = 12;

/// A member of the crew holds each fold's data, its FBP and two earlier trials, and solves one fold at
/// a time.
double tuning_bytes(const Plan& plan) {
  const Geometry& geometry = plan.geometry;
  const double slices = slices_tuned_on(plan), folds = choose_folds(geometry.angles).size();
  const double kept = 4.0 * (geometry.pixels() + geometry.rays());
  if (plan.may_be_tied()) {
    // Beside a trial it holds the first image, and the start with its ties.
    return slices * tuning_steps(geometry) *
           (solving_bytes(geometry, plan.preparation.model, plan.solver) + 3 * kept);
  }
  if (slices == 0 || folds == 0) return 0;
  return slices * (solving_bytes(geometry, plan.preparation.model, plan.solver) + (4 * folds - 1) * kept +
                   (folds - 1) * waiting_bytes(geometry, plan.preparation.model, plan.solver)) +
         cpu::workspace_bytes(geometry, Projector::fourier, std::lround(slices));
}

/// Of a card's free memory. The rest is for the driver's rounding of each allocation.
constexpr double kUsableShareOfGpu = 0.9;

std::string least_work(const Plan& plan) {
  if (plan.is_tied())
    return fmt::format("a block of {} by {}", counted(plan.slabs.thickest(), "slice"),
                       counted(plan.windows.thickest(), "step"));
  return plan.slabs.couples() ? fmt::format("a slab of {}", counted(plan.slabs.thickest(), "slice"))
                              : "one slice";
}

/// For a window in the middle: whole pieces are cleaned.
double views_read(const Plan& plan) {
  if (plan.is_tall()) return static_cast<double>(plan.geometry.views());
  const std::vector<Piece> pieces = plan.pieces_in(plan.steps_with(plan.windows.slices / 2));
  return static_cast<double>(pieces.back().views.end - pieces.front().views.begin);
}

/// From the most useful to the smallest.
std::vector<BatchShape> batch_shapes(const Plan& plan, const Device& device, Index slices) {
  std::vector<BatchShape> shapes;
  if (plan.slabs.couples() ||
      plan.is_tied()) {  // Beside a CPU's solving, reading ahead would gain little for its memory.
    if (device.gpu) shapes.push_back({plan.slabs.height, 1, true, plan.slices.begin, true});
    shapes.push_back({plan.slabs.height, 1, false, plan.slices.begin});
  } else {
    // On a CPU four slices share the Fourier projector's weights, and a rank is never handed more than a
    // quarter of its share.
    const bool few = plan.projector == Projector::fourier && !device.gpu;
    for (Index count = few ? std::clamp<Index>(slices / 4, 1, 4) : std::clamp<Index>(slices, 1, kMostSlices);
         count >= 1; --count)
      shapes.push_back({count, count, true, {}, count == 1 || device.gpu});
  }
  return shapes;
}

[[noreturn]] void refuse(const Plan& plan, const Device& device, Budget needed, double host_bytes) {
  const std::string work = least_work(plan),
                    thinner =
                        plan.is_tied()
                            ? " A lower --slab or --time-window also helps, and changes the result a little"
                        : plan.slabs.couples() ? " A lower --slab also helps, and changes the result a little"
                                               : "";
  if (needed.host <= host_bytes) {
    reject("{} needs {} on {}, which has {} free. Use --bin, --backend cpu or fewer ranks a GPU.{}", work,
           format_bytes(needed.gpu), device.description, format_bytes(device.gpu_memory), thinner);
  }
  reject(
      "{} needs {} but a rank has {}. Raise --memory, run fewer ranks a node with more threads, or use "
      "--bin.{}",
      work, format_bytes(needed.host), format_bytes(host_bytes), thinner);
}

}  // namespace

int preparing_threads(const Device& device, const Plan& plan, BatchShape shape) {
  // A GPU solves a slice as fast as one core prepares it. The limit keeps their arrays below the solver's.
  if (shape.loads_ahead) return device.gpu ? std::max(1, device.threads - 1) : 1;
  return static_cast<int>(std::clamp<Index>(plan.slabs.thickest() / 3, 1, device.threads));
}

Budget memory_needed(const Scan& scan, const Plan& plan, const Device& device, BatchShape shape,
                     bool several) {
  const Geometry& geometry = plan.geometry;
  const Preparation& preparation = plan.preparation;
  const bool ahead = several && shape.loads_ahead, smooth = is_smooth(plan.solver.prior);
  const double rows = plan.slabs.couples() ? plan.slabs.thickest() : shape.slices,
               steps = plan.windows.thickest(), loaded = rows * steps,
               solved = plan.is_tied()         ? loaded
                        : plan.slabs.couples() ? rows
                                               : shape.side_by_side;
  const double image = 4.0 * geometry.pixels(), row = 4.0 * views_read(plan) * scan.columns();
  const double problem = waiting_bytes(geometry, preparation.model, plan.solver);
  // Regrouping holds the four arrays of each row that a slice is made from. Its sums give way to the
  // problems.
  const double regrouping = plan.is_tall()
                                ? 2 * kRegroupingLobes * (preparation.bin * row + 4 * 4.0 * geometry.rays()) +
                                      (device.gpu ? 4 * rows * 4.0 * geometry.rays() : 0)
                                : 0;
  // The rows that were read keep their room while the solver works.
  const double read = row * (preparation.bin * rows + 2 * preparation.calibration.rows_crossed(scan.rows()));
  const double loading = regrouping + read + 4 * row * preparation.bin +
                         kArraysWhilePreparing * 4 * views_read(plan) * geometry.columns *
                             preparing_threads(device, plan, shape);
  // The ties, the flow, the forces of two pairs, and each further step's tables.
  const double ties = plan.is_tied() ? (loaded + 3 * steps + 2 * rows) * image +
                                           (steps - 1) * (device.gpu ? 34 : 8) * 4.0 * geometry.rays()
                                     : 0;
  const double solving = ties + solved * solving_bytes(geometry, preparation.model, plan.solver) +
                         problem * (loaded - solved + (ahead ? loaded : 0)) + (ahead ? image : 0);
  if (device.gpu) {
    // The projector's arrays and tables; the arrays of the filter or the prox; a batch on its way out; the
    // ramp filter's two; and a fan's walks.
    // A tall sample's next slab may have other angles, and so a backend of its own.
    const double rays = 4.0 * geometry.rays();
    const double projector = plan.projector == Projector::ray ? 8 * image : 29 * image + 34 * rays;
    const double prior = smooth ? 2.0 * round_up(std::lround(rows), 8) : 10 * std::min(solved, 8.0);
    const double workspace = projector + (prior + (several ? solved : 0)) * image +
                             (geometry.fan ? 13 : 5) * rays + device.gpu_fft_bytes(geometry, plan.projector);
    // The tuning's slab is prepared whole before it is uploaded.
    return {kProgram + kCudaContext + loading + 2 * image + slices_tuned_on(plan) * problem +
                (plan.is_tied() ? loaded * image : 0),
            std::max(solving, tuning_bytes(plan)) + (plan.is_tall() ? 2 : 1) * workspace};
  }
  const double tracer =
      is_algebraic(plan.solver.method)
          ? 4.0 * kMostSlices * (geometry.pixels() + 2 * geometry.rays()) + 48.0 * geometry.rays()
          : 0;
  const double workspace =
      tracer + cpu::workspace_bytes(geometry, plan.projector, std::lround(solved)) + image;
  return {kProgram + std::max({solving +
                                   (ahead            ? loading
                                    : plan.is_tall() ? 0
                                                     : read) +
                                   workspace,
                               problem * loaded + loading + workspace, tuning_bytes(plan)})};
}

Plan at_its_thinnest(Plan plan) {
  if (!plan.request.halo) plan.slabs.halo = 0;
  if (plan.is_series() && !plan.request.slab) plan.slabs.height = std::min<Index>(plan.slabs.height, 2);
  return plan;
}

BlockShape shape_blocks(const Scan& scan, Plan plan, const Request& given, const Device& device,
                        double host_bytes) {
  constexpr double kUsualBytes = 32.0 * (1 << 30);
  SlabGrid &slabs = plan.slabs, &windows = plan.windows;
  const Index steps = windows.slices;
  const auto even_out = [&](Index most) { windows.height = ceil_div(steps, ceil_div(steps, most)); };
  // Steps that are not tied share only the cleaning of their piece.
  if (!given.time.window)
    even_out(!plan.is_tied()
                 ? std::clamp<Index>(plan.pieces[0].views.size() / plan.geometry.views(), 1, kUsualBlockSteps)
             : steps <= kUsualBlockSteps ? steps
                                         : kUsualBlockSteps - 2 * windows.halo);
  // The side whose halo costs less gives way. No halo gets to be more than half of its side.
  const auto shrink = [&] {
    const bool may_thin = !given.slab && plan.is_tied() && slabs.height > 2,
               may_shorten = !given.time.window && windows.height > (plan.is_tied() ? 2 : 1);
    if (may_thin && (!may_shorten || slabs.height * (1 + windows.halo) > windows.height * (1 + slabs.halo))) {
      slabs.height /= 2;
      if (!given.halo) slabs.halo = std::min(slabs.halo, slabs.height / 4 + 1);
    } else if (may_shorten) {
      even_out(windows.height * 3 / 4);
      if (!given.time.halo) windows.halo = std::min(windows.halo, windows.height / 4 + 1);
    }
    return may_thin || may_shorten;
  };
  const auto fits = [&](const Device& on, double bytes) {
    const Budget needed = memory_needed(scan, plan, on, batch_shapes(plan, on, 1).back(), true);
    return needed.host <= bytes && needed.gpu <= kUsableShareOfGpu * on.gpu_memory;
  };
  while (!fits({}, kUsualBytes) && shrink()) {
  }
  bool is_limited = false;
  while (!fits(device, host_bytes) && shrink()) is_limited = plan.is_tied();
  return {slabs, windows, is_limited};
}

Device device_that_fits(const Scan& scan, const Plan& plan, const Device& device) {
  if (!device.gpu || plan.request.backend == Request::Processor::cuda) return device;
  const double needed = memory_needed(scan, plan, device, batch_shapes(plan, device, 1).back(), true).gpu;
  if (needed <= kUsableShareOfGpu * device.gpu_memory) return device;
  return cpu_device(device.threads,
                    fmt::format("{} needs {} on {}, which has {} free", least_work(plan),
                                format_bytes(needed), device.description, format_bytes(device.gpu_memory)));
}

BatchShape fit_batch(const Scan& scan, const Plan& plan, const Device& device, double host_bytes,
                     Index slices) {
  Budget needed;
  for (const BatchShape& shape : batch_shapes(plan, device, slices)) {
    needed = memory_needed(scan, plan, device, shape, slices > shape.slices);
    if (needed.host <= host_bytes && needed.gpu <= kUsableShareOfGpu * device.gpu_memory) return shape;
  }
  refuse(plan, device, needed, host_bytes);
}

double seconds_to_project(Backend& backend, Index slices) {
  std::vector<Buffer> owned;
  std::vector<float*> images, sinograms;
  for (Index i = 0; i < slices; ++i) {
    images.push_back(owned.emplace_back(backend.allocate(backend.geometry().pixels())).get());
    sinograms.push_back(owned.emplace_back(backend.allocate(backend.geometry().rays())).get());
  }
  backend.finish();
  const Stopwatch clock;
  backend.project(images, sinograms);
  backend.back_project(sinograms, images);
  backend.finish();
  return clock.seconds() / slices;
}

double seconds_a_pass(const Plan& plan, const Device& device, BatchShape shape) {
  // A ray pass costs in proportion to its views, so a few of them tell.
  constexpr Index kViews = 48;
  Geometry geometry = plan.geometry;
  if (plan.projector == Projector::ray && geometry.views() > kViews)
    geometry.angles = linspace(0, kPi, kViews);
  const auto backend = backend_for(device, geometry, plan.projector);
  const double projections =
      seconds_to_project(*backend, std::clamp<Index>(plan.slabs.thickest(), shape.side_by_side,
                                                     plan.projector == Projector::ray
                                                         ? kMostSlices
                                                         : std::max<Index>(4, shape.side_by_side))) *
      plan.geometry.views() / geometry.views();
  if (plan.solver.method == Method::fbp) return projections;
  // What an iteration takes beside its projections, from one on a single view.
  geometry.angles = {0};
  const auto bare = backend_for(device, geometry, Projector::ray);
  const std::vector<float> ones(geometry.rays(), 1);
  const Sinogram flat{Model::least_squares, ones, ones};
  const SolverSettings settings{
      .start = Start::zero, .iterations = 2, .prior = plan.solver.prior, .lipschitz = 4.0 * geometry.size};
  const std::vector<Step> trace =
      Solver(*bare, settings).solve(Problem{{SliceData(*bare, flat, settings)}}).trace;
  return projections +
         std::max(0.0, trace.back().seconds - trace.front().seconds - seconds_to_project(*bare, 1));
}

}  // namespace proxtomo
