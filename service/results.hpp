#pragma once

#include "service/marks.hpp"
#include "service/queue.hpp"
#include "service/settings.hpp"

/// Where a job's results go, and what they may replace there.
namespace proxtomo::service {

/// How the job's scan, as it was last looked at, stands to the volume at that place. Later if there is none.
Kinship kinship_to(const Path& volume, const Job& job);
/// Whether nothing is lost if the job writes its volume there.
bool may_replace(const Path& volume, const Job& job);
/// Where a later volume grows while the earlier one stays.
Path next_to(Path volume);

/// Gives the job new readers, and likewise the files that were made for it. What a person has changed is only
/// narrowed.
void change_readers(Job& job, const Readers& readers);

/// The folders under --into, one for each scan that the server found.
class Results {
 public:
  Results(Queue& queue, const Settings& settings);

  /// Gives the job a folder, unless it has one: that of the scan's name, or else the first of NAME~2, NAME~3
  /// and so on that holds nothing of another scan. The job inherits from one that did this very scan, and
  /// that has lost it.
  void place(Job& job);
  /// Moves the pictures of its last look there.
  void show_preview(Job& job);
  /// Of a job that was no scan after all.
  void give_up_folder(Job& job);

 private:
  [[nodiscard]] Job* owner_of(const Path& folder) const;
  [[nodiscard]] bool is_free(const Path& folder, const Job& job) const;

  Queue& queue_;
  const Settings& settings_;
  std::map<Path, Path> owners_;  ///< of each folder, by their `base`
};

/// With the folders on the way to it.
void create_results_folder(const Job& job, const Settings& settings);

}  // namespace proxtomo::service
