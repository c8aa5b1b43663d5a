#include "base/progress.hpp"
#include "base/text.hpp"
#include "cli/common.hpp"
#include "picture/picture.hpp"

namespace proxtomo::cli {
namespace {

constexpr Index kMostCandidates = 64, kSheetPixels = 512;
constexpr std::array kVaried{"center", "smoothing", "paganin", "paganin-length"};

/// What the job has of the varied option. Without a filter of its own, it has one of a usual length.
double own_value(const SettledJob& job, const std::string& name) {
  constexpr double kUsualLength = 2;
  const Calibration& calibration = job.plan.preparation.calibration;
  if (name == "center") return calibration.center;
  if (name == "smoothing") return job.request.prior.smoothing.value_or(1);
  const double length = calibration.phase_length > 0 ? calibration.phase_length : kUsualLength;
  if (name == "paganin-length") return three_digits(length);
  const std::optional<double> ratio = phase_ratio(job.scan, job.request, length);
  if (!ratio)
    reject(
        "--paganins needs the energy, the distance and the pixel size. Give --energy, --distance and "
        "--pixel-size, or use --paganin-lengths");
  return *ratio;
}

/// The value that `recon` takes with no option, if that is known.
double automatic_value(const SettledJob& job, const std::string& name) {
  const Request& request = job.request;
  if (name == "smoothing") return 1;
  const bool is_found = name == "center" ? request.center.is_auto() : job.findings.notes.has("paganin");
  return is_found ? own_value(job, name) : kNaN;
}

/// "A,B,C", "FIRST:LAST:STEP", or for "auto" the values about the job's `own`.
std::vector<double> candidates(double own, Index bin, const Arguments& given, const std::string& name) {
  const bool centers = name == "centers";
  const std::string& text = given.text(name);
  const std::vector<std::string> parts = split(text, ":");
  std::vector<double> values;
  if (text == "auto") {
    for (int step = -4; step <= 4; ++step) {
      // A filter's length grows as the root of its ratio.
      values.push_back(centers ? own + step * bin
                               : own * std::pow(2, (name == "paganin-lengths" ? 0.375 : 0.75) * step));
    }
  } else if (parts.size() == 3) {
    const double first = parse_number(parts[0]).value_or(kNaN), step = parse_number(parts[2]).value_or(kNaN);
    const double steps = (parse_number(parts[1]).value_or(kNaN) - first) / step + 1e-9;
    for (Index i = 0; i <= steps && i <= kMostCandidates; ++i) values.push_back(first + i * step);
  } else {
    values = number_list(given, name, 0);
  }
  if (values.empty() || values.size() > kMostCandidates || std::ranges::min(values) < 0) {
    reject("--{} cannot be '{}'. Give A,B,C or FIRST:LAST:STEP, with at most {} values and none below 0",
           name, text, kMostCandidates);
  }
  // The label is then the very value that was used.
  for (double& value : values)
    value = *parse_number(fmt::format("{:.{}g}", value, text == "auto" && !centers ? 4 : 10));
  return values;
}

/// The option of `recon` that is varied.
std::string varied_option(const Arguments& given) {
  std::vector<std::string> names(kVaried.begin(), kVaried.end());
  std::erase_if(names, [&](const std::string& name) { return !given.given(name + "s"); });
  if (names.size() > 1) reject("--{}s and --{}s vary different things. Give one", names[0], names[1]);
  if (given.given("smoothings") && !is_proximal(request_of(given).solver.method))
    reject("--method {} has no prior's weight. Leave it out", given.text("method"));
  return names.empty() ? "center" : names[0];
}

/// A plan for each value, all with the prior that is chosen once, and on a slab of at most three slices.
std::vector<Plan> plans_for(SettledJob& job, const std::string& name, const std::vector<double>& values) {
  const SlabGrid thin{1, job.plan.slabs.couples() ? 1 : 0, job.plan.slabs.slices};
  const bool thins = job.plan.slabs.thickest() > thin.thickest();
  if (thins)
    job.findings.notes.infer(
        "thin-slab",
        "to be quick, the slice is solved with one neighbour on each side; recon's is a little smoother");
  std::vector<Plan> plans;
  Notes repeated;
  const auto plan_of = [&](const Request& request) {
    return make_plan(job.scan, request, job.findings.survey, repeated);
  };
  for (const double value : values) {
    Request varied = job.request;
    if (name == "center") varied.center = {value};
    if (name == "smoothing") varied.prior.smoothing = value;
    plans.push_back(plan_of(with_choices(plan_of(varied), job.tuning, repeated)));
    if (thins) plans.back().slabs = thin;
  }
  return plans;
}

/// Each filter changes the views, so the scan is surveyed anew for it. The axis stays the job's.
std::vector<Plan> filtered_plans(World& world, const SettledJob& job, Arguments arguments,
                                 const std::string& name, const std::vector<double>& values) {
  arguments.set("center", job.plan.preparation.calibration.center);
  arguments.set("paganin", "auto");
  std::vector<Plan> plans;
  for (const double value : values) {
    arguments.set(name, value);
    plans.push_back(settle_one_slice(world, arguments).plan);
  }
  return plans;
}

/// Each slice whole, and beside it the same square of all, enlarged.
Picture sheet_of(const std::vector<std::vector<float>>& images, const std::vector<Plan>& plans, Window window,
                 const std::string& name, const std::vector<double>& values, double automatic) {
  const size_t middle = images.size() / 2;
  const Box& kept = plans[middle].box;
  const Index side = std::clamp<Index>(std::min(kept.height(), kept.width()) / 4, 1, kSheetPixels / 3);
  const Box busiest = busiest_square(images[middle], kept.width(), side);
  const double pixel = plans[0].pixel_size.value_or(1);
  const std::string unit = plans[0].pixel_size ? "um" : "px";
  std::vector<Picture> pictures;
  std::vector<std::string> labels;
  Index marked = -1;
  for (size_t i = 0; i < images.size(); ++i) {
    // In a half acquisition the size follows the centre.
    const Index own = plans[i].box.width(), height = plans[i].box.height(),
                cut = std::min({side, own, height});
    const auto placed = [&](Range at, Index usual, Index length) {
      return Range{0, cut}.moved(std::clamp<Index>(at.begin + (length - usual) / 2, 0, length - cut));
    };
    const Picture whole = enlarged(shrunk(shade(images[i], own, window), kSheetPixels),
                                   std::max<Index>(1, kSheetPixels / std::max(own, height)));
    const Index factor = std::max<Index>(1, std::min(whole.width, whole.height) / cut);
    const Box part{placed(busiest.rows, kept.height(), height), placed(busiest.columns, kept.width(), own)};
    const Picture near = enlarged(shade(part.cut_from(images[i], own), cut, window), factor);
    pictures.push_back(side_by_side(with_scale_bar(whole, pixel * own / whole.width, unit),
                                    with_scale_bar(near, pixel / factor, unit)));
    if (std::abs(values[i] - automatic) <= (name == "center" ? 0.005 : 1e-3 * automatic))
      marked = static_cast<Index>(i);
    labels.push_back(
        fmt::format("--{} {}{}", name, values[i], std::cmp_equal(marked, i) ? "  automatic" : ""));
  }
  return contact_sheet(pictures, labels, images.size() > 4 ? 3 : std::min<Index>(2, std::ssize(images)),
                       marked);
}

/// Those of an earlier preview, which would pass for this one's.
void remove_old_pictures(const Path& folder) {
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    const std::vector<std::string> parts = split(entry.path().stem().string(), "_");
    const bool has_our_name =
        parts.size() == 2 && std::ranges::count(kVaried, parts[0]) > 0 && parse_number(parts[1]);
    if (has_our_name && is_own_png(entry.path())) remove(entry.path());
  }
}

void preview(World& world, const Arguments& given) {
  if (world.size() > 1) reject("preview works on one slice. Run it without mpirun");
  const std::string name = varied_option(given);
  Arguments arguments = given;
  arguments.set("held-out", "off");
  const bool is_filter = name.starts_with("paganin");
  // Each filter would need a prior of its own.
  if (is_filter && arguments.is_auto("method")) arguments.set("method", "fbp");
  SettledJob job = settle_one_slice(world, arguments);
  const double automatic = automatic_value(job, name);
  const std::vector<double> values = candidates(own_value(job, name), job.request.bin, given, name + "s");
  const std::vector<Plan> plans =
      is_filter ? filtered_plans(world, job, arguments, name, values) : plans_for(job, name, values);
  const Path folder = output_folder(given);
  check_output(folder / "sheet.png", {"a preview", is_own_png}, true);
  show(job.findings.notes);

  std::vector<std::vector<CleanSlice>> cleaned;
  std::vector<std::vector<float>> images;
  Pace pace(std::ssize(values));
  const Caller caller{.show = [&](const Headway& own) { show(pace.after(std::ssize(images), own.work)); }};
  for (const Plan& plan : plans) {
    job.plan = plan;
    const Range slab = plan.slabs.solved_with(plan.slices.begin);
    // A tall sample's views are lined up about the centre.
    if (is_filter || plan.is_tall()) cleaned.clear();
    if (cleaned.empty())
      std::ranges::transform(indices(slab), std::back_inserter(cleaned), read_slices(job.scan, plan, slab));
    images.push_back(image_of(caller, job, 0, [&](Index slice) { return cleaned[slice - slab.begin]; }));
  }

  const Window window = fit_window(images[images.size() / 2]);
  remove_old_pictures(folder);
  const Readers readers = job.scan.readers(folder);
  for (size_t i = 0; i < images.size(); ++i)
    replace_file(folder / fmt::format("{}_{}.png", name, values[i]),
                 png_bytes(shade(images[i], plans[i].box.width(), window)), readers);
  replace_file(folder / "sheet.png", png_bytes(sheet_of(images, plans, window, name, values, automatic)),
               readers);
  inform(fmt::format("wrote {} and {} of slices {}, in the window {:.9g}:{:.9g}",
                     (folder / "sheet.png").string(), counted(std::ssize(images), "picture"),
                     job.request.slices, window.low, window.high));
}

}  // namespace

Command preview_command() {
  OptionGroup own{
      "Preview",
      {option::text("centers", "auto|LIST", "auto",
                    "A,B,C or FIRST:LAST:STEP; auto is nine about the centre that is found."),
       option::text("smoothings", "auto|LIST", "", "Values of --smoothing instead; auto is from 1/8 to 8."),
       option::text("paganins", "auto|LIST", "",
                    "Ratios for --paganin instead, by FBP unless --method is given; auto is from 1/8 to 8 "
                    "times the ratio that is found."),
       option::text("paganin-lengths", "auto|LIST", "",
                    "The same for --paganin-length, which needs no energy or distance."),
       option::integer("slice", "middle|N", "middle", 0, kMostRows, "The slice to show.")}};

  return {"preview",
          "INPUT -o FOLDER [OPTIONS]",
          "Draw one slice over a range of centres, of smoothing or of phase filters.",
          {"proxtomo preview scan.h5 -o centres --centers 290:300:1 --method fbp",
           "proxtomo preview scan.h5 -o smoothing --smoothings auto",
           "proxtomo preview scan.h5 -o filters --paganin-lengths 1,2,4"},
          with_result_options(own),
          "input",
          preview,
          false,
          "output centers smoothings paganins slice overwrite"};
}

}  // namespace proxtomo::cli
