#include "service/job.hpp"

#include <sys/stat.h>

#include "base/text.hpp"
#include "scan/series.hpp"

namespace proxtomo::service {
namespace {

/// In the order of Stage, and of Ending.
constexpr std::array kStages{"arriving", "looking", "settling", "queued", "running", "finishing", "at rest"};
constexpr std::array kEndings{"", "done", "failed", "cancelled", "ignored"};

template <class Enum, class Names>
Enum named(const Names& names, const std::string& name, Enum otherwise) {
  const auto found = std::ranges::find(names, name);
  return found == names.end() ? otherwise : static_cast<Enum>(found - names.begin());
}

/// Calls `visit` with each plain field that is stored, and its key.
template <class Self, class Visit>
void each_field(Self& job, const Visit& visit) {
  visit("message", job.message);
  visit("priority", job.priority);
  visit("seen_at", job.seen_at);
  visit("started_at", job.started_at);
  visit("ended_at", job.ended_at);
  visit("text", job.text);
  visit("footprint", job.footprint);
  visit("settings", job.settings);
  visit("quiet_since", job.quiet_since);
  visit("forced", job.is_forced);
  visit("begun", job.begun);
  visit("done", job.done);
  visit("overwrites", job.overwrites);
  visit("slurm_job", job.run.slurm_job);
  visit("slots", job.run.slots);
  visit("past", job.is_past);
  visit("marks", job.marks);
  visit("told", job.told);
  visit("unlabelled", job.has_unlabelled_volume);
}

/// The state of any release, as this one stores it.
Json migrated(Json stored) {
  const auto state = member<std::string>(stored, "state");
  // At first a job went straight from its file to its run, and its state named no scan.
  if (!stored.contains("stage")) {
    const bool has_ended = state == "done" || state == "failed";
    stored.update({{"stage", has_ended            ? "at rest"
                             : state == "running" ? "running"
                                                  : "arriving"},
                   {"target", member<Json>(stored, "output")}});
  }
  // Volumes had no labels, and a job had one notice.
  if (!stored.contains("marks")) stored["unlabelled"] = !bytes_in(member<Json>(stored, "target")).empty();
  if (const auto news = member<std::string>(stored, "to_tell"); !news.empty()) {
    stored["told"] = news;
    stored["notices"].push_back({{"done", split(news, " ")[0] == "done"},
                                 {"volume", member<Json>(stored, "output")},
                                 {"message", member<std::string>(stored, "message")},
                                 {"program", member<Json>(stored, "teller")}});
  }
  // The settings were hashed with that release's defaults. The scan alone is left, and a resume checks the
  // rest.
  if (const auto begun = member<std::string>(stored, "begun"); begun.find(' ') != std::string::npos)
    stored["begun"] = begun.substr(0, begun.rfind(' ')) + "/";
  return stored;
}

}  // namespace

std::string Job::state() const {
  return ending != Ending::none ? kEndings.at(static_cast<size_t>(ending))
         : is_at_work()         ? "running"
                                : "waiting";
}

Footprint Job::take_footprint() const {
  std::vector<Path> paths{input};
  for (const auto* more : {&neighbours, &look.files}) paths.insert(paths.end(), more->begin(), more->end());
  Footprint taken = footprint_of(paths);
  // To close a folder changes no file in it.
  Path folder = input;
  for (auto left = is_watched ? std::ranges::count(name, '/') + 2 : 0; left > 0;
       --left, folder = folder.parent_path()) {
    struct stat facts {};
    if (stat(folder.c_str(), &facts) == 0 && S_ISDIR(facts.st_mode) &&
        (~facts.st_mode & (S_IROTH | S_IXOTH)) != 0)
      taken.hash += hash_of(dumped(readers_to_json(readers_of({folder / "."}, folder.parent_path()))));
  }
  return taken;
}

Readers Job::readers_in_queue() const {
  return input.empty() ? readers : both(readers, readers_of({without_pattern(input)}, base.parent_path()));
}

Path Job::log() const {
  create_directory(base.parent_path());
  create_file_for(file(".log"), readers_in_queue(), Use::record);
  return file(".log");
}

Json Job::to_json() const {
  Json stored{
      {"name", exact(name)},   {"state", state()},        {"stage", kStages.at(static_cast<size_t>(stage))},
      {"input", exact(input)}, {"output", exact(output)}, {"target", exact(target)}};
  each_field(*this, [&](const char* key, const auto& value) { stored[key] = value; });
  stored.update(tries.to_json());
  stored.update({{"process", run.process.to_json()},
                 {"helper", helper.to_json()},
                 {"readers", readers_to_json(readers)},
                 {"taken_folder", exact(taken_folder)},
                 {"neighbours", paths_to_json(neighbours)},
                 {"setting_files", paths_to_json(setting_files)},
                 {"look", look.to_json()}});
  for (const Notice& notice : notices) {
    stored["notices"].push_back({{"done", notice.is_done},
                                 {"volume", exact(notice.volume)},
                                 {"message", notice.message},
                                 {"program", notice.program.to_json()}});
  }
  return stored;
}

Job Job::load(const Path& base, bool is_watched) {
  Job job{.base = base, .name = base.filename(), .is_watched = is_watched};
  const Json stored = migrated(read_json(job.file(".state")));
  const auto part = [&](const char* key) { return member<Json>(stored, key); };
  const std::uint32_t text = is_watched ? 0 : checksum_of(read_bytes(base));
  job.run.process = Process::from_json(part("process"));
  if (member<std::uint32_t>(stored, "text") != text) {
    job.run.slurm_job = member<std::string>(stored, "slurm_job");
    job.text = text;
    return job;
  }
  each_field(job, [&](const char* key, auto& value) { value = member(stored, key, value); });
  if (is_watched) job.name = bytes_in(part("name"));
  job.input = bytes_in(part("input"));
  job.output = bytes_in(part("output"));
  job.target = bytes_in(part("target"));
  job.tries = Tries::from_json(stored);
  job.helper = Process::from_json(part("helper"));
  job.readers = readers_in_json(part("readers"));
  job.taken_folder = bytes_in(part("taken_folder"));
  for (const Json& notice : part("notices")) {
    job.notices.push_back({member<bool>(notice, "done"), bytes_in(member<Json>(notice, "volume")),
                           member<std::string>(notice, "message"),
                           Process::from_json(member<Json>(notice, "program"))});
  }
  job.neighbours = paths_in_json(part("neighbours"));
  job.setting_files = paths_in_json(part("setting_files"));
  job.look = Look::from_json(part("look"));
  job.ending = named(kEndings, member<std::string>(stored, "state"), Ending::none);
  job.stage = named(kStages, member<std::string>(stored, "stage"), Stage::arriving);
  return job;
}

}  // namespace proxtomo::service
