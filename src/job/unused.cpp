#include "base/text.hpp"
#include "job/recon_options.hpp"

namespace proxtomo {

namespace {

/// What an option needs before it has any effect, if the job lacks that; otherwise empty.
std::string unmet_need(const Request& request, const std::string& name) {
  struct Need {
    std::vector<std::string> options;
    bool is_met;
    const char* words;
  };
  const auto method = request.solver.method;
  const bool proximal = is_proximal(method), tv = proximal && !request.is_hyperbolic(),
             supart = method == Method::supart;
  const std::vector<Need> needs{
      {{"filter"},
       method == Method::fbp || request.solver.start == Start::fbp,
       "--method fbp or --start fbp"},
      {{"iterations", "start", "model"}, method != Method::fbp, "an iterative --method"},
      {{"prior", "smoothing", "nonnegative", "tv", "tolerance", "lipschitz", "beta", "t1"},
       proximal,
       "a --method with a prior, such as the default"},
      {{"strength", "edge", "z-share", "curvature", "polish", "layers", "slab", "halo"},
       request.is_hyperbolic(),
       "the default method with its hyperbolic prior"},
      {{"time-smoothing", "tie", "motion", "deblur", "time-halo"},
       request.is_hyperbolic(),
       "the default method with its hyperbolic prior"},
      {{"step-views", "step-stride", "time-smoothing", "tie", "motion", "deblur", "time-window", "time-halo"},
       request.time.series != Choice::off,
       "--time-series auto or on"},
      {{"tv-dual", "start-passes"}, tv, "the default method with --prior tv"},
      {{"tv-steps"}, tv || supart, "--prior tv or --method supart"},
      {{"free-steps", "eta-max"},
       method == Method::fpgm || method == Method::mfpgm,
       "--method mfpgm or fpgm"},
      {{"relaxation", "residual"}, is_algebraic(method), "--method art or supart"},
      {{"sup-step", "sup-decay"}, supart, "--method supart"},
      {{"energy", "distance"}, request.paganin.number.has_value(), "--paganin with a ratio"},
      {{"paganin-length"}, request.paganin.is_auto(), "--paganin auto"},
      {{"detector-distance", "detector-spacing"}, request.geometry != Request::Beam::parallel, "a fan beam"}};
  for (const Need& need : needs) {
    if (!need.is_met && std::ranges::count(need.options, name) > 0) return need.words;
  }
  return {};
}

}  // namespace

Notes unused_options(const Arguments& given) {
  const Request request = request_of(given);
  Notes notes;
  const std::vector<std::string> names = Arguments(result_options()).names();
  const auto count = [&](const auto& test) { return std::ranges::count_if(names, test); };
  // A volume's job has every key, and nobody chose those one by one.
  const bool is_stored =
                 2 * count([&](const std::string&name) { return given.given(name); }) > std::ssize(names),
             has_file = count([&](const std::string&name) { return given.is_from_file(name); }) > 0;
  for (const std::string& name : names) {
    if (!given.given(name) || (is_stored && (given.is_from_file(name) || !has_file))) continue;
    if (const std::string need = unmet_need(request, name); !need.empty())
      notes.warn("no-effect", "--{} has no effect here: it needs {}", name, need);
  }
  return notes;
}

std::string used_keys(const std::string& job_text) {
  const Request request = request_in(job_text);
  std::vector<std::string> lines = split(job_text, "\n");
  std::erase_if(lines,
                [&](const std::string& line) { return !unmet_need(request, split(line, " ")[0]).empty(); });
  return joined(lines, "\n");
}

}  // namespace proxtomo
