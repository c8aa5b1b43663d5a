#include <set>

#include "base/error.hpp"
#include "base/text.hpp"
#include "cpu/cpu_backend.hpp"
#include "plan/plan.hpp"
#include "survey/bands.hpp"
#include "tune/heights.hpp"
#include "tune/tuning.hpp"

namespace proxtomo {
namespace {

/// Measured on the benchmark's scans: the passes of a slab that stops at its noise, and of any other.
constexpr double kPassesToNoise = 5.2, kPassesToTolerance = 40;
constexpr double kAutomaticPad = 0.25;

/// With the widest halo, where that is yet to be chosen.
SlabGrid slab_grid(Index rows, const Request& request) {
  constexpr Index kHeight = 16;
  const Index slices = rows / request.bin, height = request.slab.value_or(kHeight);
  if (!request.is_hyperbolic()) return {1, 0, slices};
  return {height, request.halo.value_or(height == 1 ? 0 : kMostHalo), slices};
}

/// Sets what may change with the height. TV gets no weight yet.
void set_prior(const Request& request, const PriorRequest& prior, SolverSettings& solver) {
  const bool is_smooth = request.is_hyperbolic(),
             has_long_start = !is_smooth && solver.start == Start::automatic;
  solver.tolerance = prior.tolerance.number.value_or(kUsualTolerance);
  solver.least_move = is_smooth && prior.tolerance.is_word ? kLeastMove : 0;
  solver.usual_passes.reset();
  if (is_proximal(solver.method) && solver.tolerance > 0)
    solver.usual_passes = solver.least_move > 0
                              ? kPassesToNoise
                              : kPassesToTolerance + (has_long_start ? solver.start_passes / 2 : 0);
  solver.prior = Tv{0, solver.sup_steps, !request.zero_dual, prior.nonnegative != false};
  if (!is_smooth) return;
  solver.polish = prior.polish.value_or(Polish{});
  solver.prior =
      Hyperbolic{prior.strength.value_or(0) * prior.smoothing.value_or(1), prior.edge.value_or(1),
                 prior.z_share.value_or(1), prior.curvature.value_or(1), prior.nonnegative == true};
}

void choose_solver(const Survey& survey, Plan& plan, Notes& notes) {
  Request& request = plan.request;
  SolverSettings& solver = plan.solver = request.solver;
  request.method = solver.method;
  solver.looks_ahead = true;
  if (plan.preparation.model == Model::least_squares && survey.noise.residual > 0)
    solver.noise_unit = 2 * survey.noise.residual / (survey.usual_views() * plan.geometry.columns);
  solver.start_passes =
      static_cast<int>(request.start_passes.value_or(std::min(solver.iterations, solver.start_passes)));
  request.start_passes = solver.start_passes;
  solver.residual = request.residual.value_or(survey.noise.residual);
  if (is_algebraic(solver.method)) request.residual = solver.residual;
  if (solver.sup_step) *solver.sup_step /= plan.unit();
  set_prior(request, request.prior, solver);
  const double smoothing = request.prior.smoothing.value_or(1);
  if (request.is_hyperbolic()) {
    // Here TV serves only `extend_views`, and a stored job keeps its --smoothing.
    request.tv = plan.tv = request.tv.value_or(survey.tv * smoothing);
    request.prior_kind = Request::Prior::hyperbolic;
    if (survey.timeline.steps.empty()) request.slab = plan.slabs.height;
    return;
  }
  if (is_proximal(solver.method) && !request.tv)
    notes.infer("tv", "the noise calls for a TV weight of {} (--tv, --smoothing)", survey.tv);
  request.tv = std::get<Tv>(solver.prior).weight = plan.tv =
      is_proximal(solver.method) ? request.tv.value_or(survey.tv) * smoothing : 0;
  request.prior.smoothing = 1;
  request.prior.polish = Polish{};
  request.prior.tolerance = {solver.tolerance};
  request.layers.emplace();
  request.solver.beta = solver.beta.value_or(2);
  request.solver.t1 = solver.t1.value_or(1);
}

/// The geometry gets the middle step's angles, and room for the longest step's.
void lay_out_steps(const Survey& survey, Plan& plan) {
  plan.timeline = survey.timeline;
  plan.pieces = survey.pieces;
  if (!plan.is_series()) return;
  TimeRequest& time = plan.request.time;
  time.series = Choice::on;
  const Index steps = plan.timeline.count();
  const auto length = [](const TimeStep& step) { return step.views.size(); };
  plan.geometry.angles.resize(length(std::ranges::max(plan.timeline.steps, {}, length)));
  plan.geometry.angles = plan.angles_of(steps / 2);
  if (plan.may_be_tied())
    plan.solver.tie = {time.tie.value_or(0) * time.smoothing, time.follows_motion == true,
                       time.undoes_change == true};
  plan.windows = {time.window.value_or(1), plan.is_tied() ? time.halo.value_or(0) : 0, steps};
}

/// The geometry gets the most angles that a slab is found to have, since the memory goes by that.
void lay_out_heights(const Survey& survey, Plan& plan) {
  plan.tower = survey.tower;
  plan.stage_height = survey.stage_height;
  if (!plan.is_tall()) return;
  std::vector<double> most;
  for (const Piece& piece : plan.pieces) {
    const auto [top, bottom] = plan.tower.reach_of(piece);
    for (const double row : {top, (top + bottom) / 2}) {
      const Range slab =
          run_about(floor_index(row / plan.preparation.bin), plan.slabs.thickest(), plan.slabs.slices);
      most = std::ranges::max(most, plan.geometry_for(plan.group_of(slab, slab.begin)).angles, {},
                              std::ranges::size);
    }
  }
  plan.geometry.angles = most;
}

Projector choose_projector(const Plan& plan) {
  if (is_algebraic(plan.solver.method)) {
    if (plan.request.projector == Projector::fourier) reject("ART goes ray by ray. Use --projector ray");
    return Projector::ray;
  }
  // The ray projector's transpose leaves a moire in an FBP, where nothing iterates it away.
  // A filter can only undo the Fourier projector's R'R, which has no aliases.
  const bool is_direct =
      plan.solver.method == Method::fbp || (plan.request.is_hyperbolic() && !plan.geometry.fan);
  return plan.request.projector.value_or(is_direct ? Projector::fourier
                                                   : cpu::faster_projector(plan.geometry));
}

void lay_out_fan(const Scan& scan, const FanBeam& fan, Plan& plan) {
  Request& request = plan.request;
  if (!plan.pixel_size) reject("a fan beam needs a pixel size. Leave --pixel-size at auto");
  const double pixel = *plan.pixel_size / 1000;
  Geometry& geometry = plan.geometry;
  geometry.fan = {fan.source_to_axis / pixel, fan.source_to_detector / pixel,
                  fan.spacing * plan.preparation.bin / pixel, fan.arc};
  const double seen = geometry.ray(0, geometry.columns - 0.5).offset - geometry.ray(0, -0.5).offset;
  const bool stored = scan.grid > 0 && request.pixel_size.is_auto();
  geometry.size = plan.size =
      request.size.value_or(std::max<Index>(1, stored ? *scan.grid / request.bin : std::lround(seen)));
  if (geometry.fan->source_to_axis <= geometry.size / std::numbers::sqrt2 || geometry.size > kMostColumns) {
    reject(
        "the source lies inside an image of {} pixels. Check --source-distance (mm), --size and --pixel-size "
        "(microns)",
        geometry.size);
  }
  if (request.pad.number > 0) reject("--pad is for a parallel beam. Raise --size instead");
  if (plan.solver.method == Method::fbp || plan.solver.start == Start::fbp)
    reject("FBP needs a parallel beam. Use another --method and --start");
  if (request.projector == Projector::fourier)
    reject("--projector fourier needs a parallel beam. Use --projector ray");
  request.geometry = fan.arc ? Request::Beam::fan_arc : Request::Beam::fan_flat;
  request.source_distance = fan.source_to_axis;
  request.detector_distance = fan.source_to_detector;
  request.detector_spacing = fan.spacing;
}

void lay_out_parallel(const Survey& survey, Plan& plan, Notes& notes) {
  Request& request = plan.request;
  request.geometry = Request::Beam::parallel;
  Geometry& geometry = plan.geometry;
  const Index measured = geometry.columns;
  geometry.size = plan.size = request.size.value_or(measured);
  if (request.pad.is_word) return;
  const double offset = geometry.center - (measured - 1) / 2.0;
  const bool half = is_half_acquisition(geometry.angles, geometry.center, measured);
  const Index field = half ? measured + 2 * floor_index(std::abs(offset)) : measured;
  if (half)
    notes.infer(
        "half-acquisition",
        "a full turn about an axis off the middle is a half acquisition: the field of view is {} pixels",
        field);
  const bool truncated = half ? survey.covered[offset < 0 ? 1 : 0] : survey.covered[0] || survey.covered[1];
  if (truncated && request.pad.is_auto())
    notes.infer("pad", "the sample is wider than the field of view: solving on an extended grid (--pad)");
  const double pad = request.pad.number.value_or(truncated ? kAutomaticPad : 0);
  request.pad = {pad};
  plan.truncated =
      pad > 0 && !half && is_proximal(plan.solver.method) && plan.solver.start == Start::automatic;
  plan.size = request.size.value_or(field);
  geometry.size = plan.size + 2 * std::max<Index>(0, ceil_index((field * (1 + 2 * pad) - plan.size) / 2));
  // A sample turns within a circle. Corners would only add unknowns, and draw matter away from a wide one's
  // rim.
  if (!truncated || pad > 0) plan.solver.support = geometry.size / 2.0;
  // Masked columns out to the grid's own circle give FBP and the start room to taper the views.
  // A guess that does not taper needs them out to the corners.
  const double reach = geometry.middle() * (plan.truncated ? std::numbers::sqrt2 : 1);
  plan.preparation.half_acquisition = half;
  plan.preparation.pad_left = std::max<Index>(0, ceil_index(reach - geometry.center));
  geometry.center += plan.preparation.pad_left;
  geometry.columns = std::max(measured + plan.preparation.pad_left, ceil_index(geometry.center + reach) + 1);
}

/// The circle of the field of view. A larger slice may hold more, out to the detector's further edge.
double field_radius(const Plan& plan) {
  const Preparation& preparation = plan.preparation;
  const Index measured = preparation.calibration.crop.size() / preparation.bin;
  const auto offset_of = [&](double column) {
    return plan.geometry.fan ? plan.geometry.ray(0, column).offset : column - plan.geometry.center;
  };
  const double left = -offset_of(preparation.pad_left - 0.5),
               right = offset_of(preparation.pad_left + measured - 0.5);
  return std::clamp(plan.size / 2.0, (left + right) / 2, std::max(left, right));
}

/// What the request gives stays, so that a resume sees where that differs from its first run's.
void record_survey(const Scan& scan, const Survey& survey, Request& request) {
  const Calibration& calibration = survey.calibration;
  const std::optional<double> raw_pixel = pixel_size(scan, request);
  request.pixel_size = {raw_pixel, !raw_pixel};
  const double tilt =
      request.tilt.is_auto() ? degrees(std::atan(calibration.tilt)) : request.tilt.number.value_or(0);
  request.tilt = {parse_number(fmt::format("{:.10g}", tilt))};
  request.input_kind = request.input_kind.value_or(calibration.kind);
  request.gain = calibration.kind == InputKind::counts ? request.gain.value_or(calibration.gain) : 1;
  request.hardening = request.hardening.value_or(calibration.hardening);
  if (request.zingers == Choice::automatic) request.zingers = Choice::on;
  const bool follows_beam =
      !calibration.beam.empty() || !survey.pieces.empty() || (request.drift == Choice::on && survey.has_air);
  // `on` also says that a level edge is air.
  if (!follows_beam || (survey.has_air && request.drift != Choice::off && survey.pieces.empty()))
    request.drift = follows_beam ? Choice::on : Choice::off;
  // Each scan of a tall sample has its own.
  if (request.shifts.is_auto() && calibration.shifts.empty() && survey.tower.empty())
    request.shifts = {"off"};
  if (request.lifts.is_auto() && calibration.lifts.empty() && survey.tower.empty()) request.lifts = {"off"};
  if (request.mend_angles == Choice::automatic && survey.angle_changes.empty())
    request.mend_angles = Choice::off;
  if (request.paganin.is_auto() && calibration.phase_length > 0)
    request.paganin_length = calibration.phase_length;
  if (request.paganin.is_auto() && calibration.phase_length == 0) request.paganin.is_word = true;
  if (request.paganin.number && !request.energy) request.energy = scan.energy.needed_for("energy");
  if (request.paganin.number && !request.distance) request.distance = scan.distance.needed_for("distance");
}

}  // namespace

SolverSettings Plan::solver_in(const Layer& layer) const {
  SolverSettings settings = solver;
  if (layer.prior != PriorRequest{}) set_prior(request, layer.prior.over(request.prior), settings);
  return settings;
}

Plan make_plan(const Scan& scan, const Request& request, const Survey& survey, Notes& notes) {
  const Range crop = survey.calibration.crop;
  const double center = request.center.is_auto() ? survey.calibration.center
                                                 : request.center.number.value_or((scan.columns() - 1) / 2.0);
  require_axis_within(crop, center);
  Plan plan{request, chosen_slices(scan, request, survey.rows()), preparation_for(request, survey)};
  plan.request.center = {plan.preparation.calibration.center = center};
  plan.geometry = {0, crop.size() / request.bin, binned_column(center - crop.begin, request.bin),
                   survey.angles};
  plan.slabs = slab_grid(survey.rows(), request);
  if (const auto raw = pixel_size(scan, request)) plan.pixel_size = *raw * request.bin;
  choose_solver(survey, plan, notes);
  lay_out_steps(survey, plan);
  lay_out_heights(survey, plan);
  const std::optional<FanBeam> fan = fan_beam(scan, request);
  fan ? lay_out_fan(scan, *fan, plan) : lay_out_parallel(survey, plan, notes);
  if (plan.size > kMostPixelsAcross)
    reject("a slice would be {} pixels across, and the most is {}. Use --bin, --crop or --size", plan.size,
           kMostPixelsAcross);
  plan.request.size = plan.size;
  plan.box = parse_box(request.box, Box::whole(plan.size));
  plan.request.masks_corners = request.masks_corners != false;
  if (request.masks_corners != false) plan.kept_radius = field_radius(plan);
  plan.request.model = plan.preparation.model;
  plan.request.projector = plan.projector = choose_projector(plan);
  record_survey(scan, survey, plan.request);
  return plan;
}

std::vector<Index> needed_rows(const Scan& scan, const Request& request, std::vector<Range> solved,
                               bool is_tuned) {
  const Index bin = request.bin;
  const SlabGrid slabs = is_tuned ? slab_grid(scan.rows(), request) : SlabGrid{1, 0, scan.rows() / bin};
  for (Range& run : solved) run = {slabs.solved_with(run.begin).begin, slabs.solved_with(run.end - 1).end};
  if (is_tuned && request.is_hyperbolic() && !request.layers && !reads_whole_frames(scan))
    std::ranges::copy(probed_runs(scan, bin), std::back_inserter(solved));
  for (const Range band : take_overview(scan, bin, chosen_columns(scan, request)).bands)
    solved.insert(solved.end(),
                  {band, run_about(band.begin, slabs.couples() ? kMostTuningSlices : 1, slabs.slices)});
  std::ranges::copy(even_bands(scan, bin), std::back_inserter(solved));
  std::set<Index> rows;
  for (const Range run : solved) {
    for (const Index row : indices(RowReader::with_halo(scan, phase_length(scan, request).value_or(0),
                                                        {run.begin * bin, run.end * bin})))
      rows.insert(row);
  }
  return {rows.begin(), rows.end()};
}

}  // namespace proxtomo
