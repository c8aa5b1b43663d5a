#include "service/finisher.hpp"

#include "base/text.hpp"
#include "job/recon_options.hpp"
#include "service/results.hpp"

namespace proxtomo::service {
namespace {

constexpr Index kMostHelpers = 4;

struct Export {
  const char *suffix, *format, *bits;
};
const std::map<std::string, Export> kExports{{"tiff", {"_tiff", "tiff", "32"}},
                                             {"tiff16", {"_tiff16", "tiff", "16"}},
                                             {"tiff8", {"_tiff8", "tiff", "8"}},
                                             {"zarr", {".zarr", "zarr", "32"}},
                                             {"h5", {"_gzip.h5", "h5", "32"}}};

}  // namespace

void start_helper(Job& job, Words words) {
  words.insert(words.begin(), own_path());
  job.helper = start_program(words, {job.log(), true});
  job.helper_at = seconds_now();
}

bool helper_has_ended(Job& job) {
  if (job.helper.is_running()) return false;
  static_cast<void>(job.helper.collect());
  job.helper = {};
  return true;
}

Finisher::Finisher(Queue& queue, const Settings& settings) : queue_(queue), settings_(settings) {
  const std::string& text = settings.arguments().text("export");
  if (text != "none") exports_ = split(lowercase(replaced(text, " ", "")), ",");
  if (!std::ranges::all_of(exports_, [](const std::string& name) { return kExports.contains(name); }))
    reject("--export cannot be '{}'. Give tiff, tiff16, tiff8, zarr or h5, or several with commas between",
           text);
  if (given_window(settings.arguments()) && std::ranges::all_of(exports_, [](const std::string& name) {
        return kExports.at(name).bits == std::string("32");
      }))
    reject("--window is for an export in integers. Add --export tiff16 or tiff8");
}

std::vector<Words> Finisher::steps_of(const Job& job) const {
  const Path folder = job.output.parent_path();
  std::vector<Words> steps;
  if (job.is_watched) steps.push_back({"report", "--output=" + (folder / "report.html").string()});
  for (const std::string& name : exports_) {
    const Export& kind = kExports.at(name);
    steps.push_back({"export", "--output=" + (folder / job.output.stem()).string() + kind.suffix,
                     fmt::format("--format={}", kind.format), fmt::format("--bits={}", kind.bits)});
    if (kind.bits != std::string("32"))
      steps.back().push_back("--window=" + settings_.arguments().text("window"));
  }
  for (Words& words : steps)
    words.insert(words.end(), {"--input=" + job.output.string(), "--overwrite",
                               "--verdict=" + job.file(".verdict").string()});
  return steps;
}

void Finisher::finish(Job& job, const std::function<bool(Job&)>& is_unchanged) {
  if (!helper_has_ended(job) || seconds_now() < job.not_before) return;
  const std::vector<Words> steps = steps_of(job);
  if (own_helpers_.erase(job.base) > 0) {
    const std::optional<Failure> verdict = read_verdict(job.file(".verdict"));
    if (verdict && !*verdict) {
      ++job.finishing_step;
      job.helper_tries = 0;
    } else if (verdict && verdict->status() == kBadInput) {
      verdict->raise();
    } else {
      // On a full disk there may be no verdict either.
      require_space(job.output, 1 << 20);
      if (++job.helper_tries >= kMostIdleRuns)
        fail("its volume is whole, but `proxtomo {}` keeps failing on it. See {}",
             steps[job.finishing_step][0], job.file(".log").string());
      job.not_before = seconds_now() + std::exp2(job.helper_tries - 1);
      return;
    }
  }
  if (job.finishing_step == 0 && !is_unchanged(job)) return;
  if (job.is_watched) settings_.check_results_folder(job.output.parent_path());
  if (job.target != job.output && exists(job.target)) {
    // Somebody may have put a volume of their own there meanwhile.
    if (!may_replace(job.output, job)) job.output = job.target;
    rename(job.target, job.output);
  }
  job.target = job.output;
  job.marks = job.look.marks;
  job.has_unlabelled_volume = false;
  if (job.finishing_step == std::ssize(steps)) {
    job.done = job.look.stamp;
    Failure::of([&] {
      const VolumeHeader header = Volume(job.output).header();
      job.look.warnings = header.notes.warnings();
      if (const auto ratio = header.error_over_fbp()) job.look.gain = gain_in_words(*ratio);
    });
    return queue_.end(job, Ending::done);
  }
  if (std::ssize(own_helpers_) >= kMostHelpers) return;
  await_verdict(job.file(".verdict"), job.readers_in_queue());
  start_helper(job, steps[job.finishing_step]);
  own_helpers_.insert(job.base);
  queue_.move(job, Stage::finishing, fmt::format("writing its {}", steps[job.finishing_step][0]));
  queue_.touch(job);
}

void Finisher::tend(const std::function<bool(Job&)>& is_unchanged) {
  std::erase_if(own_helpers_, [&](const Path& base) {
    return queue_.find(base) == nullptr || queue_.find(base)->stage != Stage::finishing;
  });
  for (Job* job : queue_.at(Stage::finishing)) {
    const Failure failure = Failure::of([&] { finish(*job, is_unchanged); });
    if (failure && failure.cause != Cause::no_room) queue_.end(*job, Ending::failed, failure.message);
    if (failure.cause != Cause::no_room) continue;
    job->not_before = seconds_now() + 3;
    queue_.wait_for_room(*job, Stage::finishing, failure.message);
  }
}

}  // namespace proxtomo::service
