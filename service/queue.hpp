#pragma once

#include <map>
#include <set>

#include "service/job.hpp"

/// A queue is a folder. A job file NAME.ini has its state in NAME.ini.state and its log in NAME.ini.log. A
/// scan that the server found has the same two in scans/.
namespace proxtomo::service {

/// What a server locks.
inline Path queue_lock(const Path& folder) { return folder / ".serve"; }
std::vector<Path> job_files(const Path& folder);
/// As they are on the disk, the job files first, and of one name the newest last.
std::vector<Job> stored_jobs(const Path& folder);

void add_to_log(const Job& job, const std::string& line);

/// A server's jobs, and their files.
class Queue {
 public:
  using Tell = std::function<void(const std::string& line)>;

  /// `log_readers` are those of the lines that it tells.
  Queue(Path folder, Tell tell, Readers log_readers = Readers::none());

  [[nodiscard]] const Path& folder() const { return folder_; }
  /// By their `base`.
  [[nodiscard]] std::map<std::string, Job>& jobs() { return jobs_; }
  [[nodiscard]] Job* find(const Path& base);
  /// The one that follows a scan which the server found.
  [[nodiscard]] Job* job_of(const Path& input);
  /// Those that are not at rest, or have something to tell, in no order.
  [[nodiscard]] std::vector<Job*> active() const { return {active_.begin(), active_.end()}; }
  [[nodiscard]] std::vector<Job*> at(Stage stage) const;

  Job& put(Job job);
  /// A new job for a scan that the server found, which gets a `base` here.
  Job& add_scan(Job job);
  /// With its files in the queue.
  void forget(Job& job);

  /// Notes that the job's state file is out of date.
  void touch(Job& job);
  void move(Job& job, Stage stage, std::string message = {});
  void wait_for_room(Job& job, Stage stage, const std::string& why);
  void end(Job& job, Ending ending, std::string message = {});
  /// After the folder was lost.
  void save_all();
  /// Now, and for good. It throws if it cannot.
  void save(Job& job);
  /// Those that are out of date, and drops the jobs at rest from the active ones. What fails is tried again.
  Failure flush();

  /// Counts the changes.
  [[nodiscard]] Index version() const { return version_; }
  /// A line of the server's log.
  void tell(const std::string& line) const { tell_(line); }
  /// Of a scan that not all of the log's readers may read, only its first word shows there. The job's log
  /// gets the rest.
  void tell(const Job& job, const std::string& line) const;

 private:
  Path folder_;
  Tell tell_;
  Readers log_readers_;
  std::map<std::string, Job> jobs_;
  std::map<Path, Path> bases_;  ///< by the input
  std::set<Job*> active_, unsaved_;
  Index version_ = 0;
};

}  // namespace proxtomo::service
