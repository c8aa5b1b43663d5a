#include "service/settings.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include "base/text.hpp"
#include "job/recon_options.hpp"
#include "service/batch_script.hpp"

namespace proxtomo::service {
namespace {

/// The server sets these for each job. A job file that has them can still serve as --job.
constexpr std::array kOwnOptions{"input",     "then",    "job",     "output", "resume",
                                 "overwrite", "dry-run", "verdict", "label"};

Path plain_folder(const Path& folder) { return (weakly_canonical(absolute(folder)) / "").parent_path(); }

}  // namespace

OptionTable serve_options() {
  using namespace option;
  OptionTable table{
      {"Queue",
       {path("folder", "QUEUE",
             "Holds the state of the jobs, and any NAME.ini files with an input and an output."),
        path("watch", "FOLDER", "Reconstruct each scan that arrives under this folder."),
        path("into", "FOLDER", "Where their results go, with index.html."),
        path("job", "FILE.ini", "Options for the server and for every job, as KEY = VALUE lines."),
        word("order", "oldest|newest", "Which scan goes first, of those with the highest priority."),
        number("settle", "SECONDS", "2", 0, 1e6, "Take a file only when it has not changed for this long."),
        number("patience", "auto|SECONDS", "auto", 0, kInfinity,
               "Fail a scan that stays unfinished for this long; auto is 30 times --settle."),
        number("idle", "SECONDS", "inf", 0, kInfinity, "Exit after this long with nothing to do.")}},
      {"After each job",
       {text("export", "none|FORMAT,...", "none",
             "Also export each volume: tiff, tiff16, tiff8, zarr or h5."),
        window_option(), path("on-done", "PROGRAM", "Run this with the path of each finished volume."),
        path("on-fail", "PROGRAM", "The same for each job that fails; PROXTOMO_MESSAGE says why.")}},
      {"Launching",
       {word("launcher", "auto|local|mpirun|srun|sbatch",
             "auto takes the allocation, sbatch or this machine: the first that there is."),
        integer("jobs", "auto|N", "auto", 1, 1e4,
                "The most at once; auto is as many as fit, and 8 with sbatch.")}},
      slurm_options()};
  table.back().title = "With sbatch, for each job at most";
  OptionGroup unlisted{"Set by the server", {}, true};
  for (OptionGroup& group : recon_options()) {
    std::erase_if(group.options, [&](const Option& option) {
      const bool is_own = std::ranges::count(kOwnOptions, option.name) > 0;
      if (is_own && option.name != "job") unlisted.options.push_back(option);
      return is_own;
    });
    if (!group.options.empty()) table.push_back(group);
  }
  table.push_back(unlisted);
  return table;
}

Settings::Settings(Arguments arguments) : arguments_(std::move(arguments)) {
  for (const char* name : kOwnOptions) {
    if (name != std::string("job") && arguments_.given(name) && !arguments_.is_from_file(name))
      reject("the server sets --{} for each job. Leave it out", name);
  }
  if (arguments_.given("watch") != arguments_.given("into"))
    reject("--watch and --into go together: the folder of scans, and that of the results. Give both");
  for (const std::string name : {"on-done", "on-fail"}) {
    // A bare name in this folder is meant, and otherwise one on the PATH.
    const Path program = arguments_.text(name);
    if (is_regular_file(program)) arguments_.set(name, absolute(program));
    if ((is_regular_file(program) || program.has_parent_path()) && access(program.c_str(), X_OK) != 0)
      reject("--{} {} cannot be run: {}. Name one program, with no arguments", name, program.string(),
             last_system_error());
  }
  if (!arguments_.given("watch")) return;
  raw_ = plain_folder(arguments_.text("watch"));
  out_ = plain_folder(arguments_.text("into"));
  if (!is_directory(raw_)) reject("--watch {} is not a folder. Check the path", arguments_.text("watch"));
  if (lies_within(raw_, out_))
    reject("--into {} holds the watched folder. Give the results a folder of their own", out_.string());
  if (const Path queue = arguments_.required("folder"); lies_within(queue, raw_) && !lies_within(queue, out_))
    reject("the queue lies in the watched folder, where nothing is written. Put it elsewhere");
}

double Settings::patience() const { return arguments_.optional_number("patience").value_or(30 * settle()); }

std::vector<Path> Settings::folder_files(const Job& job) {
  std::vector<Path> files;
  if (!job.is_watched) return files;
  for (Path folder = is_directory(job.input) ? job.input : job.input.parent_path();;
       folder = folder.parent_path()) {
    files.push_back(folder / "proxtomo.ini");
    if (folder == job.root() || !folder.has_relative_path()) return files;
  }
}

Arguments Settings::from_folders(const Job& job) {
  Arguments all(recon_options());
  const Path raw = job.is_watched ? job.root() : Path();
  for (const Path& file : folder_files(job)) {
    if (!exists(file)) continue;
    if (!lies_within(file, raw) || !is_regular_file(file))
      reject("{} is not an ordinary file within {}. Replace it with one", file.string(), raw.string());
    if (struct stat folder{}; is_symlink(file) && stat(file.parent_path().c_str(), &folder) == 0 &&
                              !readers_of({file}, file.parent_path()).include(folder.st_uid))
      reject("{} leads to a file that the owner of its folder may not read. Replace it with a copy",
             file.string());
    Arguments one(serve_options());
    one.add_job_file(file);
    const Arguments allowed(result_options());
    for (const std::string& name : one.names()) {
      if (!one.given(name)) continue;
      if ((allowed.find(name) == nullptr && name != "priority") || name == "input" || name == "then")
        reject("{} may not set '{}': it can only shape the volume, and give a priority. Remove that line",
               file.string(), name);
      for (const Path& path : paths_in(one, name)) {
        if (!lies_within(path, raw))
          reject("{} names a file outside {} for '{}'. Copy that file there", file.string(), raw.string(),
                 name);
      }
    }
    if (one.text("join") != "off" && file.parent_path() == raw)
      reject("{} may not set 'join' for the whole watched folder. Give the scans a folder of their own",
             file.string());
    if (file.parent_path() != job.input) one.unset("join");
    all.add_defaults(one);
  }
  return all;
}

Arguments Settings::options_of(const Job& job) const {
  Arguments options = arguments_.restricted(recon_options()), usual(serve_options());
  for (const std::string& name : options.names()) {
    if (options.is_from_file(name) || name == "job") options.unset(name);
  }
  job.is_watched ? options.add_defaults(from_folders(job)) : options.add_job_file(job.base);
  if (arguments_.given("job")) usual.add_job_file(arguments_.text("job"));
  for (const char* name : kOwnOptions) usual.unset(name);
  options.add_defaults(usual);
  if (job.is_watched) options.set("input", job.input);
  return with_prior(options);
}

std::string Settings::trusted_options(const Job& job) const {
  const Arguments untrusted = from_folders(job);
  std::vector<std::string> names = Arguments(result_options()).names();
  std::erase_if(names, [&](const std::string& name) {
    const bool is_on_command_line = arguments_.given(name) && !arguments_.is_from_file(name);
    return untrusted.find(name)->kind != Option::Kind::path || (untrusted.given(name) && !is_on_command_line);
  });
  return joined(names, ",");
}

std::vector<Path> Settings::setting_files(const Job& job) const {
  std::vector<Path> files = folder_files(job);
  if (arguments_.given("job")) files.push_back(absolute(Path(arguments_.text("job"))));
  Failure::of([&] {
    const Arguments options = options_of(job).restricted(result_options());
    for (const std::string& name : options.names()) {
      if (name != "input") std::ranges::copy(paths_in(options, name), std::back_inserter(files));
    }
  });
  return files;
}

void Settings::check_results_folder(const Path& folder) const {
  std::error_code absent;
  bool has_link = weakly_canonical(folder) != folder;
  for (const auto& entry : std::filesystem::directory_iterator(folder, absent))
    has_link = has_link || entry.is_symlink();
  if (has_link)
    reject("{} is reached by a link or holds one, so nothing is written there. Remove the link, and retry",
           folder.string());
}

}  // namespace proxtomo::service
