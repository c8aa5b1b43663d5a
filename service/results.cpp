#include "service/results.hpp"

#include "picture/picture.hpp"
#include "scan/series.hpp"
#include "service/pages.hpp"

namespace proxtomo::service {
namespace {

constexpr std::array kPictures{"thumbnail.png", "preview.png"};

/// The volumes, the report and the exports. Anything else there may be another scan's folder.
std::vector<Path> results_in(const Path& folder) {
  std::vector<Path> results = entries_of(folder);
  std::erase_if(results, [](const Path& entry) {
    const std::string name = entry.filename();
    return !name.starts_with("volume.") && !name.starts_with("volume_") && name != "report.html";
  });
  return results;
}

/// The job's folder and those on the way to it, each with the readers of the scan or folder that it mirrors.
std::vector<std::pair<Path, Readers>> folders_of(const Job& job) {
  std::vector<std::pair<Path, Readers>> folders{{job.output.parent_path(), job.readers}};
  for (Path name = Path(job.name).parent_path(); !name.empty(); name = name.parent_path()) {
    const Path folder = folders.back().first.parent_path();
    folders.emplace_back(folder, readers_of({job.root() / name}, folder));
  }
  std::ranges::reverse(folders);
  return folders;
}

/// A folder that a person has closed in some way is left to them.
void hide_names_in(const Path& folder, const Readers& readers) {
  if (readers_of({folder}, folder).are_all)
    Failure::of([&] { narrow_readers(folder, readers, Use::passage); });
}

}  // namespace

Kinship kinship_to(const Path& volume, const Job& job) {
  std::error_code absent;
  if (!exists(volume, absent) || is_empty(volume, absent))
    return job.marks.empty() ? Kinship::later : kinship_of(job.look.marks, job.marks);
  VolumeHeader header;
  Failure::of([&] {
    const h5::Lock lock;
    header = Volume(volume).header();
  });
  const bool is_unlabelled_own = header.label.empty() && job.has_unlabelled_volume &&
                                 job.look.stamp.starts_with(fmt::format("{:08x}", header.input_stamp));
  return is_unlabelled_own ? Kinship::later : kinship_of(job.look.marks, header.label);
}

bool may_replace(const Path& volume, const Job& job) {
  const Kinship kinship = kinship_to(volume, job);
  return kinship == Kinship::later ||
         (kinship == Kinship::lesser && (job.is_forced || !progress_of(volume).complete));
}

Path next_to(Path volume) { return volume.replace_extension(".next" + volume.extension().string()); }

void change_readers(Job& job, const Readers& readers) {
  const Readers before = std::exchange(job.readers, readers);
  if (before == readers) return;
  const auto change = [&](const Path& file, const Readers& to, Use use) {
    Failure::of([&] {
      const Readers now = readers_of({file}, file.parent_path());
      if (exists(file))
        now.cover(before) && before.cover(now) ? set_readers(file, to, use) : narrow_readers(file, to, use);
    });
  };
  change(job.file(".log"), job.readers_in_queue(), Use::record);
  if (!job.is_watched || job.output.empty() || (job.begun.empty() && job.done.empty())) return;
  const Path folder = job.output.parent_path();
  for (const auto& [place, mirrored] : folders_of(job)) hide_names_in(place, mirrored);
  for (const Path& file : results_in(folder)) change(file, readers, Use::result);
  for (const char* name : kPictures) change(folder / name, readers, Use::result);
}

void create_results_folder(const Job& job, const Settings& settings) {
  const Path folder = job.output.parent_path();
  settings.check_results_folder(folder);
  if (is_directory(folder)) return;
  create_directories(settings.out());
  for (const auto& [place, readers] : folders_of(job)) {
    create_folder_for(place, readers, Use::passage);
    hide_names_in(place, readers);
  }
}

Results::Results(Queue& queue, const Settings& settings) : queue_(queue), settings_(settings) {
  for (auto& [base, job] : queue_.jobs()) {
    if (!job.is_watched || job.output.empty()) continue;
    // The results' folder may have moved.
    if (!settings_.out().empty() &&
        std::ranges::mismatch(settings_.out(), job.output).in1 != settings_.out().end() &&
        job.ending != Ending::done)
      job.output = job.target = job.begun = job.marks = "";
    if (!job.output.empty()) owners_[job.output.parent_path()] = job.base;
  }
}

Job* Results::owner_of(const Path& folder) const {
  const auto found = owners_.find(folder);
  Job* owner = found == owners_.end() ? nullptr : queue_.find(found->second);
  return owner != nullptr && owner->output.parent_path() == folder ? owner : nullptr;
}

bool Results::is_free(const Path& folder, const Job& job) const {
  const Job* owner = owner_of(folder);
  if (owner != nullptr && owner != &job) {
    const bool has_scan =
        !owner->is_past && owner->root() == settings_.raw() && written_at(owner->input) != 0;
    if (has_scan || owner->stage != Stage::at_rest) return false;
  }
  if (is_page_name(folder.lexically_relative(settings_.out())) || (exists(folder) && !is_directory(folder)))
    return false;
  const Path volume = folder / "volume.h5";
  return results_in(folder).empty() ||
         (exists(volume) && may_replace(volume, job) && may_replace(next_to(volume), job));
}

void Results::place(Job& job) {
  // Until a run begins, another program may take the folder.
  if (!job.is_watched ||
      (!job.output.empty() && (!job.begun.empty() || is_free(job.output.parent_path(), job))))
    return;
  const Path whole_name = settings_.out() / job.name,
             usual = is_directory(job.input) ? whole_name : Path(whole_name).replace_extension();
  // As for a.nxs beside a.h5.
  const Path first = owner_of(usual) != nullptr && owner_of(usual)->name != job.name && !is_free(usual, job)
                         ? whole_name
                         : usual;
  Path folder = first;
  for (int number = 2; !is_free(folder, job); ++number) folder = sibling(first, fmt::format("~{}", number));
  if (Job* earlier = owner_of(folder); earlier != nullptr && earlier != &job) {
    job.notices = earlier->notices;
    if (earlier->ending == Ending::done && earlier->done == job.look.stamp && !job.is_forced &&
        exists(earlier->output)) {
      std::tie(job.begun, job.done, job.marks, job.told, job.started_at, job.ended_at, job.look.warnings,
               job.look.gain) =
          std::tie(earlier->begun, earlier->done, earlier->marks, earlier->told, earlier->started_at,
                   earlier->ended_at, earlier->look.warnings, earlier->look.gain);
    }
    queue_.forget(*earlier);
  }
  job.output = folder / "volume.h5";
  job.target = job.done.empty() ? "" : job.output;
  job.taken_folder = folder == usual ? "" : usual;
  owners_[folder] = job.base;
  queue_.touch(job);
}

void Results::show_preview(Job& job) {
  if (!job.is_watched || !exists(job.file(".look") / "preview.png")) return;
  place(job);
  const Path folder = job.output.parent_path();
  create_results_folder(job, settings_);
  for (const char* name : kPictures) {
    check_output(folder / name, {"a preview", is_own_png}, true);
    replace_file(folder / name, read_bytes(job.file(".look") / name), job.readers);
  }
  remove_all(job.file(".look"));
  queue_.touch(job);
}

void Results::give_up_folder(Job& job) {
  if (job.output.empty() || !job.begun.empty()) return;
  const Path folder = std::exchange(job.output, "").parent_path();
  std::error_code ignored;
  for (const char* name : kPictures) {
    if (results_in(folder).empty()) remove(folder / name, ignored);
  }
  remove(folder, ignored);
}

}  // namespace proxtomo::service
