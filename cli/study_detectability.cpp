// The paper's simulated study. Its phantoms are the slices of one scan, which ordinary jobs reconstruct.
#include "base/progress.hpp"
#include "cli/common.hpp"
#include "cpu/cpu_backend.hpp"
#include "picture/picture.hpp"
#include "simulate/simulation.hpp"
#include "solve/priors/tv.hpp"
#include "study/detectability.hpp"

namespace proxtomo::cli {
namespace {

/// The paper's, for lengths in centimetres.
constexpr std::array kLambdas{4e-3, 5e-3, 6e-3};
constexpr double kFirstLipschitz = 1, kSupStep = 3e-2;
constexpr Window kWindow{0.204, 0.21765};

class Study {
 public:
  Study(World& world, const Arguments& arguments)
      : world_(world),
        arguments_(arguments),
        folder_(arguments.required("output")),
        simulation_(Simulation::of_the_paper(arguments.integer("size"))),
        pixel_(kHeadField / simulation_.size),
        iterations_(arguments.integer("iterations")) {
    simulation_.slices = arguments.integer("phantoms");
    simulation_.seed = arguments.integer("seed");
    simulation_.photons = arguments.number("photons");
  }

  void run() {
    world_.on_master([&] {
      output_folder(arguments_);
      check_output(folder_ / "scan.h5", simulated_scan_kind(), true);
      check_output(folder_ / "truth.h5", truth_kind(), true);
      say("simulating the phantoms");
      write_scan(folder_ / "scan.h5", simulation_);
      write_truth(folder_ / "truth.h5", simulation_);
    });
    for (const double lambda : kLambdas) reconstruct(fpgm_name(lambda), fpgm(lambda, iterations_));
    double residual = 0;
    world_.on_master([&] { residual = mean_residual(); });
    reconstruct("supart", fmt::format("method = supart\n iterations = {}\n residual = {}\n sup-step = {}",
                                      arguments_.text("sweeps"), world_.broadcast(residual), kSupStep));
    world_.on_master([&] { warn_if_cut_short(); });
    const std::string last = fmt::format("\n slices = {}:", simulation_.slices - 1);
    reconstruct("early", fpgm(kLambdas[1], iterations_ / 2) + last);
    // The same number of passes, the start's own among them.
    double passes = 0;
    world_.on_master([&] { passes = open("early").column<double>("passes")[0]; });
    const Index start =
        std::max<Index>(1, std::min(iterations_ / 2, std::lround(world_.broadcast(passes)) - 2) * 4 / 5);
    const Index rest = std::max<Index>(1, std::lround(world_.broadcast(passes)) - start - 1);
    reconstruct("auto",
                fmt::format("method = fpgm\n start = auto\n start-passes = {}\n iterations = {}\n tv = {}{}",
                            start, rest, kLambdas[1] / pixel_, last));
    world_.on_master([&] {
      const std::string summary = fmt::format("{}\nmean squared residual of FPGM at lambda {}: {:.4g}\n\n{}",
                                              score(), kLambdas[1], residual, waves());
      draw();
      fmt::print("{}", summary);
    });
  }

 private:
  static std::string fpgm_name(double lambda) { return fmt::format("fpgm_{}", lambda); }

  /// With x in 1/cm and a pixel of h cm, lambda becomes lambda / h and L becomes L / h^2.
  [[nodiscard]] std::string fpgm(double lambda, Index iterations) const {
    return fmt::format("method = fpgm\n iterations = {}\n tv = {}\n lipschitz = {}", iterations,
                       lambda / pixel_, kFirstLipschitz / square(pixel_));
  }

  [[nodiscard]] Volume open(const std::string& name) const { return Volume(folder_ / (name + ".h5")); }
  [[nodiscard]] std::vector<float> last_slice(const std::string& name) const {
    return open(name).read_slice(open(name).header().slices - 1);
  }

  void reconstruct(const std::string& name, const std::string& settings) {
    Arguments job = arguments_.restricted({{"", device_options()}}).restricted(recon_options());
    if (name == "supart") job.set("backend", "cpu");
    job.add_job_text(
        fmt::format(
            "preset = reference\n model = least-squares\n overwrite\n input = scan.h5\n output = {}.h5\n{}",
            name, settings),
        folder_);
    try {
      cli::reconstruct(world_, job);
    } catch (const Cancelled& stop) {
      if (stop.cause != Cause::stop) throw;
      throw Cancelled("the study was stopped. Start it again with --overwrite");
    }
  }

  /// The comparison is fair only at one residual.
  void warn_if_cut_short() const {
    const auto count =
        std::ranges::count(open("supart").column<std::int32_t>("stop"), static_cast<int>(Stop::iterations));
    if (count == 0) return;
    say(
        fmt::format("warning: on {} of {} phantoms SupART stopped at its limit of {} sweeps, short of FPGM's "
                    "residual, so the "
                    "two are not compared fairly. Raise --size or --sweeps, or lower --iterations",
                    count, simulation_.slices, arguments_.text("sweeps")));
  }

  /// |Rx - b|^2 is the objective less its TV term.
  [[nodiscard]] double mean_residual() const {
    const Volume volume = open(fpgm_name(kLambdas[1]));
    const auto backend = cpu::make_backend({simulation_.size, 1, 0, {0}}, Projector::ray, 1);
    std::vector<double> residuals;
    for (Index slice = 0; slice < simulation_.slices; ++slice) {
      const Buffer image = backend->upload(volume.read_slice(slice));
      residuals.push_back(volume.history("objective", slice).back() -
                          kLambdas[1] * backend->kernels<TvKernels>().variation({image.get()})[0]);
    }
    return mean(residuals);
  }

  [[nodiscard]] std::vector<double> merits(const std::string& name, bool root) const {
    const Volume volume = open(name), truth = open("truth");
    std::vector<double> values;
    for (Index slice = 0; slice < simulation_.slices; ++slice) {
      const auto tumours = head_phantom(simulation_.size, simulation_.seed, slice).tumours;
      values.push_back(iroi(site_means(volume.read_slice(slice), simulation_.size, tumours),
                            site_means(truth.read_slice(slice), simulation_.size, tumours), root));
    }
    return values;
  }

  [[nodiscard]] std::string score() const {
    std::string each = "method,phantom,iroi,iroi_root\n",
                summary = "method,mean_iroi,p,mean_iroi_root,p_root,mean_iterations\n";
    const std::vector<double> rival = merits("supart", false), rival_root = merits("supart", true);
    for (const std::string& name :
         {fpgm_name(kLambdas[0]), fpgm_name(kLambdas[1]), fpgm_name(kLambdas[2]), std::string("supart")}) {
      const std::vector<double> plain = merits(name, false), root = merits(name, true);
      for (size_t i = 0; i < plain.size(); ++i)
        each += fmt::format("{},{},{:.6g},{:.6g}\n", name, i, plain[i], root[i]);
      summary += fmt::format("{},{:.4f},{:.3g},{:.4f},{:.3g},{:.1f}\n", name, mean(plain),
                             paired_p_value(plain, rival), mean(root), paired_p_value(root, rival_root),
                             mean(open(name).column<std::int32_t>("iterations")));
    }
    replace_file(folder_ / "iroi.csv", each);
    replace_file(folder_ / "summary.csv", summary);
    return summary;
  }

  [[nodiscard]] std::string waves() const {
    std::string csv = "run,passes,radial_waves_per_cm\n";
    for (const std::string& name :
         {std::string("supart"), std::string("early"), fpgm_name(kLambdas[1]), std::string("auto")}) {
      csv += fmt::format("{},{},{:.3e}\n", name, open(name).column<double>("passes").back(),
                         radial_waves(last_slice(name), last_slice("truth"), simulation_.size));
    }
    replace_file(folder_ / "waves.csv", csv);
    return csv;
  }

  void draw() const {
    const auto sheet = [&](const std::vector<std::string>& names) {
      std::vector<Picture> pictures;
      std::ranges::transform(names, std::back_inserter(pictures), [&](const std::string& name) {
        return shade(last_slice(name), simulation_.size, kWindow);
      });
      return png_bytes(contact_sheet(pictures, {}, std::ssize(names)));
    };
    replace_file(folder_ / "supart_early_final.png", sheet({"supart", "early", fpgm_name(kLambdas[1])}));
    replace_file(folder_ / "truth_early_auto.png", sheet({"truth", "early", "auto"}));
  }

  World& world_;
  const Arguments& arguments_;
  Path folder_;
  Simulation simulation_;
  double pixel_;
  Index iterations_;
};

}  // namespace

Command detectability_command() {
  using namespace option;
  return {"study detectability",
          "-o FOLDER [OPTIONS]",
          "Repeat Helou, Zibetti and Herman's test of FPGM on head phantoms.",
          {"mpirun -n 2 proxtomo study detectability -o detectability",
           "proxtomo study detectability -o quick --phantoms 6"},
          {{"Study",
            {integer("phantoms", "N", "30", 2, 1e4, "Repetitions."),
             integer("size", "N", "485", 48, 4096, "Pixels across; the detector scales with it."),
             integer("iterations", "N", "100", 2, 1e5, "Of FPGM; the early picture has half."),
             integer("sweeps", "N", "1000", 1, 1e6, "The most iterations of SupART."),
             number("photons", "P", "1e6", 1e3, 1e12, "For a detector cell in the open beam."),
             integer("seed", "K", "1", 0, 1e15, "For the phantoms and the noise.")}},
           {"Output", folder_options()},
           {"Running", device_options()}},
          "",
          [](World& world, const Arguments& arguments) { Study(world, arguments).run(); },
          true};
}

}  // namespace proxtomo::cli
