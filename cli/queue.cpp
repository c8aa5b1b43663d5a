#include "cli/queue.hpp"

#include <fcntl.h>

#include <csignal>
#include <fstream>
#include <nlohmann/json.hpp>

#include "base/text.hpp"

namespace proxtomo::cli {
namespace {

namespace fs = std::filesystem;

std::string bytes_of(const Path& file) {
  std::ifstream stream(file, std::ios::binary);
  return {std::istreambuf_iterator<char>(stream), {}};
}

}  // namespace

std::vector<Path> job_files(const Path& folder) {
  std::vector<Path> files;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder)) {
    const Path& path = entry.path();
    if (entry.is_regular_file() && lowercase(path.extension()) == ".ini" &&
        !path.filename().string().starts_with('.'))
      files.push_back(path);
  }
  std::ranges::sort(files, [](const Path& a, const Path& b) { return natural_less(a.native(), b.native()); });
  return files;
}

bool is_settled(const Path& file, double seconds) {
  std::error_code gone;
  const std::chrono::duration<double> age =
      fs::file_time_type::clock::now() - fs::last_write_time(file, gone);
  if (gone || std::abs(age.count()) < seconds || fs::is_empty(file, gone)) return false;
  // A read lease is refused while any process has the file open for writing. One that opens it
  // while we hold the lease sends SIGIO.
  static_cast<void>(std::signal(SIGIO, SIG_IGN));
  const int descriptor = open(file.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return true;
  const bool being_written = fcntl(descriptor, F_SETLEASE, F_RDLCK) != 0 && errno == EAGAIN;
  close(descriptor);
  // NFS refuses every lease, so a refusal counts for a while only.
  return !being_written || std::abs(age.count()) > 30 * seconds + 30;
}

JobState read_state(const Path& file) {
  const std::uint32_t text = checksum_of(bytes_of(file));
  const auto stored = nlohmann::json::parse(bytes_of(sibling(file, ".state")), nullptr, false);
  if (!stored.is_object() || stored.value("text", 0U) != text) return {.text = text};
  return {stored.value("state", "waiting"), stored.value("message", ""),
          stored.value("output", ""),       text,
          stored.value("finished", 0),      stored.value("replaces", std::int64_t{0}),
          stored.value("strikes", 0)};
}

void write_state(const Path& file, const JobState& state) {
  const nlohmann::json stored{
      {"state", state.state},    {"message", state.message},   {"output", state.output.string()},
      {"text", state.text},      {"finished", state.finished}, {"replaces", state.replaces},
      {"strikes", state.strikes}};
  replace_file(sibling(file, ".state"),
               stored.dump(2, ' ', false, nlohmann::json::error_handler_t::replace) + "\n");
}

}  // namespace proxtomo::cli
