#include "service/overview.hpp"

#include "base/file_lock.hpp"
#include "base/text.hpp"

namespace proxtomo::service {
namespace {

Json time_or_null(double time) { return time > 0 ? Json(time) : Json(); }

std::string age_of(const Job& job) {
  constexpr double kDay = 86400;
  const double age = std::max(0.0, seconds_now() - job.seen_at);
  return job.seen_at == 0  ? ""
         : age >= 2 * kDay ? counted(std::lround(age / kDay), "day")
                           : format_duration(age);
}

/// In letters, not bytes.
size_t width_of(const std::string& text) {
  return std::ranges::count_if(text, [](char byte) { return (byte & 0xC0) != 0x80; });
}

}  // namespace

Row::Row(const Job& of, bool is_served)
    : job(&of), state(of.state()), why(of.message), slices(of.look.slices), warnings(of.look.warnings) {
  if (of.ending == Ending::done && slices > 0) {
    done = slices;
  } else if (of.ending != Ending::failed && !of.target.empty() &&
             (of.ending == Ending::done || of.stage >= Stage::queued)) {
    const VolumeProgress progress =
        of.ending == Ending::done ? progress_of(of.output) : of.tries.progress(of.target);
    // Until its run starts, a scan that is done again has only the old result's slices.
    const bool is_current = of.is_at_work() || !progress.complete || of.ending == Ending::done;
    if (is_current) done = progress.finished;
    if (is_current && progress.slices > 0) warnings = progress.warnings;
    slices = std::max(slices, progress.slices);
  }
  if (!of.is_at_work()) return;
  const bool is_alive = of.stage == Stage::running && FileLock::is_held(of.target);
  if (is_alive) seconds_left = parse_number(FileLock::note(of.target));
  if (seconds_left == kInfinity) seconds_left.reset();
  if (is_alive && done == 0 && !seconds_left) why = "choosing its settings";
  if (!is_alive && !of.run.slurm_job.empty())
    why = fmt::format("Slurm has it as job {}, and has not started it yet", of.run.slurm_job);
  if (!is_served && !is_alive && of.run.slurm_job.empty() && !of.run.process.is_running())
    state = "interrupted";
}

std::string Row::progress() const { return slices > 0 ? fmt::format("{}/{}", done, slices) : ""; }

std::string Row::remark() const { return why.empty() && job->ending == Ending::done ? job->look.gain : why; }

std::string Row::time_left() const { return seconds_left ? format_duration(*seconds_left) : ""; }

void Overview::add(const Job& job) {
  if (job.ending != Ending::ignored) rows.emplace_back(job, is_served);
  if (!job.is_watched) return;
  if (job.ending == Ending::ignored)
    passed_over.push_back(
        {Path(job.name).parent_path(), job.readers, {{job.message, {Path(job.name).filename()}}}});
  if (job.ending == Ending::ignored || job.look.left_out.empty()) return;
  PassedOver& strays = passed_over.emplace_back(
      PassedOver{job.look.left_out[0].parent_path().lexically_relative(job.root()), job.readers, {}});
  for (const Path& file : job.look.left_out)
    strays.reasons["not among the views, flats or darks of the scan in its folder"].push_back(
        file.filename());
}

std::string Overview::counts() const {
  std::vector<std::string> parts;
  for (const char* state : {"running", "interrupted", "waiting", "done", "failed", "cancelled"}) {
    if (const auto count = std::ranges::count(rows, state, &Row::state); count > 0)
      parts.push_back(fmt::format("{} {}", count, state));
  }
  return parts.empty() ? "no scans yet" : joined(parts, ", ");
}

Json to_json(const Overview& overview) {
  Json jobs = Json::array();
  for (const Row& row : overview.rows) {
    const Job& job = *row.job;
    Json& facts = jobs.emplace_back(Json{{"job", job.name}, {"state", row.state}});
    if (!row.why.empty()) facts["message"] = row.why;
    if (row.slices > 0 && job.ending != Ending::failed)
      facts.update({{"done", row.done}, {"slices", row.slices}});
    facts.update({{"scan", job.input.string()},
                  {"volume", job.output.string()},
                  {"log", job.file(".log").string()},
                  {"priority", std::lround(job.priority)},
                  {"seconds_left", row.seconds_left ? Json(*row.seconds_left) : Json()},
                  {"seen_at", time_or_null(job.seen_at)},
                  {"started_at", time_or_null(job.started_at)},
                  {"ended_at", time_or_null(job.ending == Ending::none ? 0 : job.ended_at)},
                  {"gain", job.look.gain.empty() ? Json() : Json(job.look.gain)},
                  {"warnings", row.warnings}});
  }
  return {{"kind", "queue"},
          {"served", overview.is_served},
          {"paused", overview.pause.empty() ? Json() : Json(overview.pause)},
          {"jobs", jobs}};
}

std::string to_table(const Overview& overview) {
  std::vector<std::vector<std::string>> lines{{"SCAN", "STATE", "SLICES", "LEFT", "AGE", "WARNINGS", "WHY"}};
  for (const Row& row : overview.rows) {
    const size_t warnings = row.warnings.size();
    std::string why = row.remark();
    if (warnings > 0 && row.job->ending != Ending::failed)
      why += (why.empty() ? "warning: " : "; warning: ") + row.warnings[0];
    lines.push_back({printable(row.job->name), row.state, row.progress(), row.time_left(), age_of(*row.job),
                     warnings == 0 ? "" : std::to_string(warnings), printable(why)});
  }
  std::vector<size_t> widths(lines[0].size());
  for (const auto& cells : lines) {
    for (size_t i = 0; i + 1 < cells.size(); ++i) widths[i] = std::max(widths[i], width_of(cells[i]) + 2);
  }
  std::string table;
  for (const auto& cells : lines) {
    std::string line;
    for (size_t i = 0; i < cells.size(); ++i)
      line += cells[i] + std::string(widths[i] - std::min(widths[i], width_of(cells[i])), ' ');
    table += line.substr(0, line.find_last_not_of(' ') + 1) + "\n";
  }
  return fmt::format("{}{}. {}\n", table, overview.counts(),
                     !overview.is_served      ? "No server is running."
                     : overview.pause.empty() ? "The server is running."
                                              : fmt::format("The queue is paused: {}.", overview.pause));
}

}  // namespace proxtomo::service
