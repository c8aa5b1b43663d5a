#include "service/queue.hpp"

#include <fstream>

#include "base/text.hpp"

namespace proxtomo::service {
namespace {

std::vector<Path> files_ending_in(const Path& folder, const std::string& extension) {
  std::vector<Path> files;
  std::error_code absent;
  for (const auto& entry : std::filesystem::directory_iterator(folder, absent)) {
    const Path& path = entry.path();
    if (lowercase(path.extension()) == extension && !path.filename().string().starts_with('.') &&
        entry.is_regular_file(absent))
      files.push_back(path);
  }
  return files;
}

bool has_nothing_to_do(const Job& job) {
  return job.stage == Stage::at_rest && job.notices.empty() && job.run.slurm_job.empty();
}

}  // namespace

std::vector<Path> job_files(const Path& folder) { return files_ending_in(folder, ".ini"); }

std::vector<Job> stored_jobs(const Path& folder) {
  std::vector<Job> jobs;
  for (const Path& file : job_files(folder)) jobs.push_back(Job::load(file, false));
  for (Path file : files_ending_in(folder / "scans", ".state"))
    jobs.push_back(Job::load(file.replace_extension(), true));
  std::erase_if(jobs, [](const Job& job) { return job.is_watched && job.input.empty(); });
  std::ranges::sort(jobs, [](const Job& a, const Job& b) {
    if (a.name == b.name) return std::pair(!a.is_past, a.seen_at) < std::pair(!b.is_past, b.seen_at);
    return a.is_watched != b.is_watched ? b.is_watched : natural_less(a.name, b.name);
  });
  return jobs;
}

void add_to_log(const Job& job, const std::string& line) {
  Failure::of([&] { std::ofstream(job.log(), std::ios::app) << printable(line) << '\n'; });
}

Queue::Queue(Path folder, Tell tell, Readers log_readers)
    : folder_(std::move(folder)), tell_(std::move(tell)), log_readers_(std::move(log_readers)) {
  for (Job& job : stored_jobs(folder_)) {
    Job& kept = jobs_[job.base] = std::move(job);
    if (!has_nothing_to_do(kept)) active_.insert(&kept);
    if (kept.is_watched && !kept.is_past) bases_[kept.input] = kept.base;
  }
}

Job& Queue::add_scan(Job job) {
  constexpr size_t kMostLetters = 80;
  job.base = folder_ / "scans" / "new";
  // Anyone may list these files.
  std::string plain = job.readers_in_queue().are_all
                          ? job.name.substr(job.name.size() - std::min(job.name.size(), kMostLetters))
                          : "scan";
  std::ranges::replace_if(
      plain, [](unsigned char c) { return std::isalnum(c) == 0; }, '_');
  for (std::uint64_t number = hash_of(job.input.native());
       job.base.filename() == "new" || find(job.base) != nullptr; ++number)
    job.base.replace_filename(fmt::format("{}-{:016x}", plain, number));
  bases_[job.input] = job.base;
  return put(std::move(job));
}

Job* Queue::job_of(const Path& input) {
  const auto found = bases_.find(input);
  Job* job = found == bases_.end() ? nullptr : find(found->second);
  return job != nullptr && !job->is_past ? job : nullptr;
}

Job* Queue::find(const Path& base) {
  const auto found = jobs_.find(base);
  return found == jobs_.end() ? nullptr : &found->second;
}

std::vector<Job*> Queue::at(Stage stage) const {
  std::vector<Job*> some;
  std::ranges::copy_if(active_, std::back_inserter(some),
                       [&](const Job* job) { return job->stage == stage; });
  return some;
}

Job& Queue::put(Job job) {
  Job& kept = jobs_[job.base];
  kept = std::move(job);
  touch(kept);
  return kept;
}

void Queue::forget(Job& job) {
  std::error_code ignored;
  for (const char* suffix : {".state", ".verdict", ".look", ".sbatch"}) remove_all(job.file(suffix), ignored);
  if (job.is_watched) remove(job.file(".log"), ignored);
  active_.erase(&job);
  unsaved_.erase(&job);
  jobs_.erase(job.base.string());
  ++version_;
}

void Queue::touch(Job& job) {
  active_.insert(&job);
  unsaved_.insert(&job);
  ++version_;
}

void Queue::move(Job& job, Stage stage, std::string message) {
  if (job.stage == stage && job.message == message) return;
  job.stage = stage;
  job.lacks_room &= job.message == message;
  job.message = std::move(message);
  touch(job);
}

void Queue::wait_for_room(Job& job, Stage stage, const std::string& why) {
  move(job, stage, "the disk is full: " + why);
  job.lacks_room = true;
}

void Queue::end(Job& job, Ending ending, std::string message) {
  // Without its folder every step fails, through no fault of the job's.
  if (ending == Ending::failed && !job.is_past && !is_directory(folder_)) return move(job, Stage::arriving);
  job.ending = ending;
  job.ended_at = seconds_now();
  job.is_forced = false;
  move(job, Stage::at_rest, std::move(message));
  touch(job);
  std::error_code ignored;
  remove_all(job.file(".look"), ignored);
  remove(job.file(".verdict"), ignored);
  if (ending == Ending::ignored) return;
  tell(job, fmt::format("{} {}{}{}", job.state(), job.name, job.message.empty() ? "" : ": ", job.message));
  // The same ending of the same scan is no news.
  const std::string news = fmt::format("{} {} {:x}", job.state(), job.look.stamp, hash_of(job.message));
  if (ending != Ending::cancelled && news != std::exchange(job.told, news))
    job.notices.push_back({ending == Ending::done, job.output, job.message});
  Failure::of([&] { save(job); });
}

void Queue::save(Job& job) {
  create_directory(job.base.parent_path());
  replace_file(job.file(".state"), dumped(job.to_json()) + "\n", job.readers_in_queue(), Use::record);
  unsaved_.erase(&job);
}

void Queue::save_all() {
  for (auto& [base, job] : jobs_) {
    if (!job.is_watched) continue;
    touch(job);
    create_directory(job.base.parent_path());
    if (job.is_at_work()) create_file_for(job.file(".verdict"), job.readers_in_queue(), Use::record);
  }
}

void Queue::tell(const Job& job, const std::string& line) const {
  if (job.readers_in_queue().cover(log_readers_)) return tell_(line);
  add_to_log(job, line);
  tell_(fmt::format("{1} {0} (private: see proxtomo status)", job.is_watched ? "a scan" : job.name,
                    line.substr(0, line.find(' '))));
}

Failure Queue::flush() {
  std::erase_if(active_, [](const Job* job) { return has_nothing_to_do(*job); });
  return Failure::of([&] {
    for (; !unsaved_.empty(); unsaved_.erase(unsaved_.begin())) {
      // Not synced: the steps that must not be taken twice save for themselves.
      const Job& job = **unsaved_.begin();
      create_directory(job.base.parent_path());
      const Scratch draft(job.file(".draft"));
      create_file_for(draft.path(), job.readers_in_queue(), Use::record);
      write_file(draft.path(), dumped(job.to_json()) + "\n");
      rename(draft.path(), job.file(".state"));
    }
  });
}

}  // namespace proxtomo::service
