#include "job/unused.hpp"

#include "base/text.hpp"
#include "job/recon_options.hpp"

namespace proxtomo {

std::string unmet_need(const Arguments& job, const std::string& name) {
  struct Need {
    std::vector<std::string> options;
    bool is_met;
    const char* words;
  };
  const auto method = job.choice<Method>("method");
  const bool proximal = is_proximal(method), tv = proximal && !is_hyperbolic(job),
             supart = job.text("method") == "supart";
  const std::vector<Need> needs{
      {{"filter"}, method == Method::fbp || job.text("start") == "fbp", "--method fbp or --start fbp"},
      {{"iterations", "start", "model"}, method != Method::fbp, "an iterative --method"},
      {{"prior", "smoothing", "nonnegative", "tv", "tolerance", "lipschitz", "beta", "t1"},
       proximal,
       "a --method with a prior, such as the default"},
      {{"strength", "edge", "z-share", "curvature", "polish", "layers", "slab", "halo"},
       is_hyperbolic(job),
       "the default method with its hyperbolic prior"},
      {{"tv-dual", "start-passes"}, tv, "the default method with --prior tv"},
      {{"tv-steps"}, tv || supart, "--prior tv or --method supart"},
      {{"free-steps", "eta-max"},
       method == Method::fpgm || method == Method::mfpgm,
       "--method mfpgm or fpgm"},
      {{"relaxation", "residual"}, is_algebraic(method), "--method art or supart"},
      {{"sup-step", "sup-decay"}, supart, "--method supart"},
      {{"energy", "distance"}, job.text("paganin") != "off", "--paganin"},
      {{"detector-distance", "detector-spacing"}, job.text("geometry") != "parallel", "a fan beam"}};
  for (const Need& need : needs) {
    if (!need.is_met && std::ranges::count(need.options, name) > 0) return need.words;
  }
  return {};
}

void warn_of_unused(const Arguments& given, Notes& notes) {
  const Arguments job = with_preset(given);
  const std::vector<std::string> names = Arguments(result_options()).names();
  const auto count = [&](const auto& test) { return std::ranges::count_if(names, test); };
  // A volume's job has every key, and nobody chose those one by one.
  const bool is_stored =
                 2 * count([&](const std::string&name) { return given.given(name); }) > std::ssize(names),
             has_file = count([&](const std::string&name) { return given.is_from_file(name); }) > 0;
  for (const std::string& name : names) {
    if (!given.given(name) || (is_stored && (given.is_from_file(name) || !has_file))) continue;
    if (const std::string need = unmet_need(job, name); !need.empty())
      notes.warn("--{} has no effect here: it needs {}", name, need);
  }
}

std::string used_keys(const std::string& job_text) {
  Arguments stored(recon_options());
  stored.add_job_text(job_text, {});
  const Arguments job = with_prior(stored);
  std::vector<std::string> lines = split(job_text, "\n");
  std::erase_if(lines,
                [&](const std::string& line) { return !unmet_need(job, split(line, " ")[0]).empty(); });
  return joined(lines, "\n");
}

}  // namespace proxtomo
