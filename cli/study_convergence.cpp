#include "base/progress.hpp"
#include "cli/common.hpp"
#include "picture/chart.hpp"

namespace proxtomo::cli {
namespace {

struct Variant {
  const char* label;
  Method method;
  double free_steps = 10, eta_max = kInfinity;
  bool monotone = false;
};

/// In an order that gives a monotone form, drawn dashed, the colour of its plain one.
constexpr std::array<Variant, 9> kVariants{{{"FISTA", Method::fista},
                                            {"FPGM(10 inf)", Method::fpgm},
                                            {"FPGM(10 2)", Method::fpgm, 10, 2},
                                            {"FPGM(inf inf)", Method::fpgm, kInfinity},
                                            {"OISTA", Method::oista},
                                            {"MFISTA", Method::mfista, 10, kInfinity, true},
                                            {"MFPGM(10 inf)", Method::mfpgm, 10, kInfinity, true},
                                            {"MFPGM(10 2)", Method::mfpgm, 10, 2, true},
                                            {"MFPGM(inf inf)", Method::mfpgm, kInfinity, kInfinity, true}}};

void convergence(World& world, const Arguments& given) {
  if (world.size() > 1) reject("study convergence times one slice. Run it without mpirun");
  Arguments arguments = with_prior(given);
  arguments.add_job_text("prior = tv\n held-out = off\n start = uniform\n tolerance = 0\n iterations = 100",
                         {});
  arguments.set("method", "fista");
  const std::vector<double> factors = number_list(arguments, "lipschitz-factors", 1e-12);
  const SettledJob job = settle_one_slice(world, arguments);
  const Plan& plan = job.plan;
  const Path folder = output_folder(arguments);
  show(job.findings.notes);
  const auto trace_of = [&](const SolverSettings& settings) {
    SettledJob changed = job;
    changed.plan.solve_with(settings);
    return solve_here({}, changed, {0}, [](Index /*slice*/, std::span<const float> /*image*/) {}).at(0).trace;
  };
  SolverSettings settings = plan.solver;
  settings.iterations *= 2;
  const std::vector<Step> reference = trace_of(settings);
  if (reference.empty()) reject("FISTA takes no step on this slice. Choose another --slice");
  const double best = std::ranges::min(reference, {}, &Step::objective).objective;

  std::string csv = "method,L0,iteration,seconds,passes,objective,gap,lipschitz,eta\n";
  for (const double factor : factors) {
    settings = plan.solver;
    settings.lipschitz = factor * reference.front().lipschitz;
    const std::string title = fmt::format("L0 = {:.3g}", *settings.lipschitz),
                      gap = "objective over the long FISTA run's, less 1";
    Chart by_iteration{title, "iteration", gap, {}, Chart::Style::log_lines},
        by_time{title, "seconds", gap, {}, Chart::Style::log_lines};
    Chart etas{title, "iteration", "eta", {}, Chart::Style::log_lines};
    for (const Variant& variant : kVariants) {
      settings.method = variant.method;
      settings.free_steps = variant.free_steps;
      settings.eta_max = variant.eta_max;
      for (Chart* chart : {&by_iteration, &by_time, &etas})
        chart->series.push_back({variant.label, {}, {}, variant.monotone});
      double k = 0, relative = kNaN;
      for (const Step& step : trace_of(settings)) {
        relative = (step.objective - best) / std::abs(best);
        csv += fmt::format("{},{:.6g},{},{:.4f},{},{:.10g},{:.4e},{:.6g},{:.5g}\n", variant.label,
                           *settings.lipschitz, ++k, step.seconds, step.passes, step.objective, relative,
                           step.lipschitz, step.eta);
        for (const auto& [chart, x, y] : {std::tuple{&by_iteration, k, relative},
                                          {&by_time, step.seconds, relative},
                                          {&etas, k, step.eta}}) {
          chart->series.back().x.push_back(x);
          chart->series.back().y.push_back(y);
        }
      }
      inform(fmt::format("{}, {}: gap {:.2e} after {} iterations", title, variant.label, relative, k));
    }
    for (const auto& [name, chart] :
         {std::pair{"gap_by_iteration", &by_iteration}, {"gap_by_time", &by_time}, {"eta", &etas}}) {
      replace_file(folder / fmt::format("{}_x{}.svg", name, factor), to_svg(*chart),
                   job.scan.readers(folder));
    }
  }
  replace_file(folder / "convergence.csv", csv, job.scan.readers(folder));
}

}  // namespace

Command convergence_command() {
  OptionGroup own{"Study",
                  {option::text("lipschitz-factors", "LIST", "0.01,1,10",
                                "Each L0, as a multiple of the first L of the long FISTA run."),
                   option::integer("slice", "middle|N", "middle", 0, kMostRows,
                                   "The slice; by default it gets 100 iterations from a uniform start.")}};

  return {"study convergence",
          "INPUT -o FOLDER [OPTIONS]",
          "Compare FISTA, OISTA, FPGM and their monotone forms on one slice.",
          {"proxtomo study convergence scan.h5 -o convergence",
           "proxtomo study convergence scan.h5 -o plain --preset reference --center 296"},
          with_result_options(own),
          "input",
          convergence};
}

}  // namespace proxtomo::cli
