#include "base/progress.hpp"
#include "base/text.hpp"
#include "cli/common.hpp"
#include "picture/picture.hpp"

namespace proxtomo::cli {
namespace {

constexpr Index kMostCandidates = 64, kSheetPixels = 640;

/// "A,B,C", "FIRST:LAST:STEP", or for "auto" the values about the survey's own.
std::vector<double> candidates(const Surveyed& surveyed, const std::string& name, bool centers) {
  const std::string& text = surveyed.job.text(name);
  const std::vector<std::string> parts = split(text, ":");
  std::vector<double> values;
  if (text == "auto") {
    for (int step = -4; step <= 4; ++step) {
      values.push_back(centers ? surveyed.survey.center + step * surveyed.job.number("bin")
                               : surveyed.survey.tv * std::pow(2, 0.75 * step));
    }
  } else if (parts.size() == 3) {
    const double first = parse_number(parts[0]).value_or(kNaN), step = parse_number(parts[2]).value_or(kNaN);
    const double steps = (parse_number(parts[1]).value_or(kNaN) - first) / step + 1e-9;
    for (Index i = 0; i <= steps && i <= kMostCandidates; ++i) values.push_back(first + i * step);
  } else {
    values = number_list(surveyed.job, name, 0);
  }
  if (values.empty() || values.size() > kMostCandidates || std::ranges::min(values) < 0) {
    reject("--{} cannot be '{}'. Give A,B,C or FIRST:LAST:STEP, with at most {} values and none below 0",
           name, text, kMostCandidates);
  }
  // The label is then the very value that was used.
  for (double& value : values)
    value = *parse_number(fmt::format("{:.{}g}", value, text == "auto" && !centers ? 3 : 10));
  return values;
}

void preview(mpi::World& world, const Arguments& given) {
  if (world.size() > 1) reject("preview works on one slice. Run it without mpirun");
  if (given.given("centers") && given.given("tvs"))
    reject("--centers and --tvs vary different things. Give one");
  const bool centers = !given.given("tvs");
  Surveyed surveyed(given);
  choose_one_slice(surveyed);
  Arguments& job = surveyed.job;
  if (!centers && !is_proximal(job.choice<Method>("method")))
    reject("--method {} has no TV weight. Leave it out", job.text("method"));
  const std::vector<double> values = candidates(surveyed, centers ? "centers" : "tvs", centers);
  const mpi::Placement placement = mpi::place(world, job, find_gpus);
  std::vector<Plan> plans;
  for (const double center : centers ? values : std::vector{surveyed.survey.center}) {
    Notes repeated;
    surveyed.survey.center = center;
    plans.push_back(make_plan(surveyed.scan, job, surveyed.survey, placement.any_gpu,
                              plans.empty() ? surveyed.notes : repeated));
  }
  const Path folder = output_folder(job);
  say(surveyed.notes);

  std::vector<std::vector<float>> images;
  std::vector<double> weights = centers ? std::vector<double>{} : values;
  for (double& weight : weights) weight *= job.number("smoothing");
  Progress progress(std::ssize(values));
  for (const Plan& plan : plans) {
    const Monitor monitor = [&](double done) {
      progress.update(std::ssize(images) + floor_index(done), done - std::floor(done));
    };
    for (auto& solved : solve_now(surveyed.scan, plan, placement.device, {0, 1}, weights, monitor))
      images.push_back(std::move(solved.second));
  }

  const Window window = fit_window(images[images.size() / 2]);
  const std::string name = centers ? "center" : "tv";
  std::vector<Picture> pictures;
  std::vector<std::string> labels;
  for (size_t i = 0; i < images.size(); ++i) {
    const Picture picture = shade(images[i], plans[centers ? i : 0].size, window);
    replace_file(folder / fmt::format("{}_{}.png", name, values[i]), png_bytes(picture));
    pictures.push_back(shrunk(picture, kSheetPixels));
    labels.push_back(fmt::format("--{} {}", name, values[i]));
  }
  replace_file(folder / "sheet.png",
               png_bytes(contact_sheet(pictures, labels, ceil_index(std::sqrt(images.size())))));
  say(fmt::format("wrote {} and {} of slices {}, in the window {:.9g}:{:.9g}",
                  (folder / "sheet.png").string(), counted(std::ssize(images), "picture"), job.text("slices"),
                  window.low, window.high));
}

}  // namespace

Command preview_command() {
  OptionGroup own{"Preview",
                  {option::text("centers", "auto|LIST", "auto",
                                "A,B,C or FIRST:LAST:STEP; auto is nine about the centre that is found."),
                   option::text("tvs", "auto|LIST", "",
                                "TV weights instead; auto is from 1/8 to 8 times the automatic one."),
                   option::integer("slice", "middle|N", "middle", 0, kMostRows, "The slice to show.")}};

  return {"preview",
          "INPUT -o FOLDER [OPTIONS]",
          "Draw one slice over a range of centres or TV weights.",
          {"proxtomo preview scan.h5 -o centres --centers 290:300:1 --method fbp",
           "proxtomo preview scan.h5 -o weights --tvs auto"},
          with_result_options(own),
          "input",
          preview};
}

}  // namespace proxtomo::cli
