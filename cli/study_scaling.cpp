#include "base/progress.hpp"
#include "base/ranks.hpp"
#include "base/text.hpp"
#include "cli/common.hpp"
#include "cli/report_page.hpp"
#include "service/slurm_commands.hpp"

namespace proxtomo::cli {
namespace {

struct Run {
  double ranks = 0, slices = 0, seconds = 0;  ///< the seconds are from launch to exit
  RankTimes mean;

  /// What no rank spends on slices: the launch, the survey, the tuning and the end.
  [[nodiscard]] double serial() const { return std::max(0.0, seconds - mean.compute - mean.wait); }
};

/// Of a run that succeeds. One launch that goes wrong is no reason to lose the hours of a study.
double seconds_of(const std::vector<std::string>& words, Index ranks, const Path& volume, const Path& log) {
  constexpr int kMostTries = 3;
  for (int tries = 1;; ++tries) {
    const Stopwatch clock;
    const service::Finished finished =
        service::run_program(words, kInfinity, service::inheritance_of(service::Step::whole));
    if (finished.status == 0) return clock.seconds();
    replace_file(log, finished.output, Readers::none());
    const std::string what = fmt::format("the run on {} ended with status {}. See {}", counted(ranks, "rank"),
                                         finished.status, log.string());
    if (finished.status == kBadInput || tries == kMostTries) fail("{}", what);
    say(fmt::format("warning: {}. It is started again", what));
    remove(volume);
  }
}

Run run_once(const Arguments& arguments, Arguments job, Index ranks, Range slices, const Path& folder) {
  const Scratch volume(folder / "scaling-volume.h5");
  job.set("slices", fmt::format("{}:{}", slices.begin, slices.end));
  job.set("output", volume.path());
  std::vector<std::string> words{arguments.text("launcher"), "-n", std::to_string(ranks)};
  if (words[0] == "srun" && arguments.text("launcher-options").find("--mpi") == std::string::npos)
    words.push_back("--mpi=" + mpi_plugin(arguments));
  std::ranges::copy_if(split(arguments.text("launcher-options"), " "), std::back_inserter(words),
                       [](const std::string& word) { return !word.empty(); });
  if (!has_mpi()) words.clear();
  words.insert(words.end(), {service::own_path(), "recon"});
  std::ranges::copy(job.words(), std::back_inserter(words));
  Run run{1.0 * ranks, 1.0 * slices.size(), seconds_of(words, ranks, volume.path(), folder / "failed.log")};
  const std::vector<RankTimes> times = Volume(volume.path()).times();
  for (const auto member : {&RankTimes::read, &RankTimes::compute, &RankTimes::write, &RankTimes::wait}) {
    for (const RankTimes& rank : times) run.mean.*member += rank.*member / times.size();
  }
  inform(fmt::format("{} on {}: {}", counted(slices.size(), "slice"), counted(ranks, "rank"),
                     format_duration(run.seconds)));
  return run;
}

/// The slices that a rank has in the weak series, and where the first rank's begin: whole slabs, if there are
/// enough.
Range weak_share(Range all, Index slab, Index most_ranks, Notes& notes) {
  const Index first = round_up(all.begin, slab), slabs = (all.end - first) / slab / most_ranks;
  if (slabs > 0) return {first, first + slabs * slab};
  notes.warn("idle-ranks",
             "there are fewer whole slabs of {} slices than ranks, so some ranks will idle. Lower --slab",
             slab);
  return {all.begin, all.begin + all.size() / most_ranks};
}

Chart split_chart(const std::string& series, const std::string& ranks, const std::vector<Run>& runs) {
  std::vector<RankTimes> means(runs.size());
  std::ranges::transform(runs, means.begin(), &Run::mean);
  Chart chart = time_chart("Mean time a rank: " + series, "run, of ranks " + ranks, 1, means);
  Series serial{"serial: launch, survey, tuning", chart.series[0].x};
  std::ranges::transform(runs, std::back_inserter(serial.y), &Run::serial);
  chart.series.insert(chart.series.begin(), serial);
  return chart;
}

void scaling(World& world, const Arguments& arguments) {
  if (world.launched()) reject("study scaling launches its own runs. Start it without mpirun or srun");
  std::vector<double> counts = number_list(arguments, "ranks", 1);
  std::ranges::sort(counts);
  require_mpi_for(counts.back());
  Request request = request_of(arguments);
  request.backend = Request::Processor::cpu;
  SettledJob whole =
      settle(world, input_of(world, arguments), request, {.is_tuned = false, .slices = std::vector<Range>{}});
  const Range all = whole.plan.slices;
  if (all.size() < counts.back())
    reject("{} ranks need as many slices, and there are {}. Lower --ranks", counts.back(), all.size());
  const Range each =
      weak_share(all, whole.plan.slabs.height, std::lround(counts.back()), whole.findings.notes);
  const Path folder = output_folder(arguments);
  show(whole.findings.notes);
  Arguments job = with_prior(arguments.restricted(recon_options()));
  job.unset("overwrite");
  // Left to `auto`, a lone rank would take all the cores that many later share.
  if (job.is_auto("threads")) job.set("threads", 1);

  std::string csv = "series,ranks,slices,seconds,speedup,efficiency,read,compute,write,wait,serial\n";
  Chart speedup{"Speed-up", "ranks", "slices a second, over the first run's", {}},
      efficiency{"Efficiency", "ranks", "speed-up a rank", {}};
  for (const std::string series : {"strong", "weak"}) {
    if (arguments.text("series") != "both" && arguments.text("series") != series) continue;
    std::vector<Run> runs;
    speedup.series.push_back({series, counts});
    efficiency.series.push_back({series, counts});
    for (const double count : counts) {
      const Index ranks = std::lround(count);
      const Range slices = series == "strong" ? all : Range{each.begin, each.begin + ranks * each.size()};
      const Run run = runs.emplace_back(run_once(arguments, job, ranks, slices, folder));
      const double gain = run.slices / run.seconds / (runs[0].slices / runs[0].seconds),
                   share = gain * runs[0].ranks / run.ranks;
      speedup.series.back().y.push_back(gain);
      efficiency.series.back().y.push_back(share);
      csv += fmt::format("{},{},{},{:.3f},{:.3f},{:.3f},{:.3f},{:.3f},{:.3f},{:.3f},{:.3f}\n", series, ranks,
                         slices.size(), run.seconds, gain, share, run.mean.read, run.mean.compute,
                         run.mean.write, run.mean.wait, run.serial());
      replace_file(folder / "scaling.csv", csv);
    }
    replace_file(folder / (series + "_time.svg"), to_svg(split_chart(series, arguments.text("ranks"), runs)));
  }
  speedup.series.push_back(
      {"ideal", {counts.front(), counts.back()}, {1, counts.back() / counts.front()}, true});
  replace_file(folder / "speedup.svg", to_svg(speedup));
  replace_file(folder / "efficiency.svg", to_svg(efficiency));
  fmt::print("{}", csv);
}

}  // namespace

Command scaling_command() {
  using namespace option;
  OptionGroup own{
      "Study",
      {text("ranks", "LIST", "1,2", "The rank counts, with commas between."),
       word("series", "both|strong|weak", "Strong keeps the slices; weak keeps the slices a rank."),
       word("launcher", "mpirun|srun",
            "What starts each run. A rank has one thread unless --threads says more."),
       text("launcher-options", "OPTIONS", "",
            "More for it, as in --launcher-options='--gpus-per-task=1'.")}};

  return {"study scaling",
          "INPUT -o FOLDER [OPTIONS]",
          "Time a whole job on more and more ranks.",
          {"proxtomo study scaling scan.h5 -o scaling --ranks 1,2,4,8",
           "proxtomo study scaling scan.h5 -o scaling --ranks 8,64,512 --launcher srun"},
          with_result_options(own),
          "input",
          scaling,
          false,
          "output ranks series launcher"};
}

}  // namespace proxtomo::cli
