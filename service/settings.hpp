#pragma once

#include "job/arguments.hpp"
#include "service/job.hpp"

namespace proxtomo::service {

OptionTable serve_options();

/// A server's options, and how they and the files that people write give each job's.
class Settings {
 public:
  /// Refuses options that do not go together.
  explicit Settings(Arguments arguments);

  [[nodiscard]] const Arguments& arguments() const { return arguments_; }
  /// Both are empty without --watch.
  [[nodiscard]] const Path& raw() const { return raw_; }
  [[nodiscard]] const Path& out() const { return out_; }
  [[nodiscard]] double settle() const { return arguments_.number("settle"); }
  /// The quiet time after which a scan that is plainly unfinished counts as failed.
  [[nodiscard]] double patience() const;

  /// The job's options for `recon`. The command line wins; then its job file, or each proxtomo.ini from the
  /// nearest up; then --job. Refuses what a proxtomo.ini may not say.
  [[nodiscard]] Arguments options_of(const Job& job) const;
  /// The options that name files, and that come from the server's own people.
  [[nodiscard]] std::string trusted_options(const Job& job) const;
  /// All that `options_of` reads or names, whether they exist or not.
  [[nodiscard]] std::vector<Path> setting_files(const Job& job) const;

  /// Refuses a place under `out` that a link leads away from, or that has a link in it.
  void check_results_folder(const Path& folder) const;
  /// Each place where a proxtomo.ini would apply to the job, the nearest first.
  [[nodiscard]] static std::vector<Path> folder_files(const Job& job);

 private:
  [[nodiscard]] static Arguments from_folders(const Job& job);

  Arguments arguments_;
  Path raw_, out_;
};

}  // namespace proxtomo::service
