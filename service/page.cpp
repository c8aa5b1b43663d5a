#include <fmt/chrono.h>

#include "base/text.hpp"
#include "picture/chart.hpp"
#include "service/overview.hpp"

namespace proxtomo::service {
namespace {

constexpr std::string_view kStart =
    R"(<!doctype html><html lang="en"><meta charset="utf-8"><meta name="generator" content="proxtomo serve">)";
constexpr std::string_view kHead = R"(
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="script-src 'none'">
<meta http-equiv="refresh" content="5">
<link rel="icon" href="data:,">
<title>Scans</title>
<style>
body { font: 15px/1.4 system-ui, sans-serif; max-width: 1300px; margin: 20px auto; padding: 0 16px; color: #1b1b1b; }
h1 { font-size: 22px; margin: 0 0 4px; }
h2 { font-size: 17px; margin: 28px 0 4px; }
table { border-collapse: collapse; width: 100%; table-layout: fixed; }
thead th { position: sticky; top: 0; background: #fff; color: #555; font-weight: normal; }
th, td { text-align: left; vertical-align: top; padding: 6px 10px; border-bottom: 1px solid #ddd; overflow-wrap: anywhere; }
img { display: block; width: 96px; height: 96px; background: #eee; }
progress { display: block; width: 100%; }
td p { margin: 0 0 4px; }
a { color: #005a8e; font-weight: normal; margin-right: 10px; white-space: nowrap; }
.hint { color: #555; }
.warning { background: #fff3d6; border-left: 4px solid #e69f00; padding: 3px 8px; }
.done b { color: #00704f; } .running b { color: #005a8e; } .failed b { color: #b03a00; }
</style>
)";

/// Every byte but those of plain words is encoded, so that no name is a scheme, a query or markup.
std::string link_to(const Path& file, const Path& out) {
  std::string url;
  for (const unsigned char byte : file.native().substr(out.native().size() + 1)) {
    const bool is_plain = (byte < 0x80 && std::isalnum(byte) != 0) ||
                          std::string_view("/._-").find(static_cast<char>(byte)) != std::string_view::npos;
    url += is_plain ? std::string(1, static_cast<char>(byte)) : fmt::format("%{:02X}", byte);
  }
  return url;
}

std::string local_time(double seconds) {
  const auto whole = static_cast<std::time_t>(seconds);
  std::tm parts{};
  return fmt::format("{:%Y-%m-%d %H:%M:%S}", *localtime_r(&whole, &parts));
}

std::string row_of(const Row& row, const Path& out) {
  const Job& job = *row.job;
  const Path folder = job.output.parent_path();
  const auto has = [&](const char* name) {
    return job.is_watched && folder.native().starts_with(out.native() + "/") &&
           written_at(folder / name) != 0;
  };
  std::string picture, links, notes;
  if (has("thumbnail.png")) {
    picture = fmt::format(R"(<a href="{}"><img src="{}?{}" loading="lazy" alt="The middle slice"></a>)",
                          link_to(folder / "preview.png", out), link_to(folder / "thumbnail.png", out),
                          job.look.stamp);
    links = fmt::format(R"(<a href="{}">preview</a>)", link_to(folder / "preview.png", out));
  }
  if (has("report.html")) {
    links += fmt::format(R"( <a href="{}">{}report</a>)", link_to(folder / "report.html", out),
                         job.ending == Ending::done ? "" : "earlier ");
  }
  if (!row.remark().empty()) notes = fmt::format("<p>{}</p>", escaped(row.remark()));
  if (!job.taken_folder.empty()) {
    notes +=
        fmt::format("<p>Its results are in the folder \"{}\", since \"{}\" holds another volume.</p>",
                    escaped(printable(folder.filename())), escaped(printable(job.taken_folder.filename())));
  }
  for (const Notice& notice : job.notices)
    notes += fmt::format(R"(<p class="hint">--{} is not yet through with it.</p>)", notice.option());
  for (const std::string& warning : row.warnings)
    notes += fmt::format(R"(<p class="warning">{}</p>)", escaped(warning));
  std::string progress = row.slices > 0 && job.ending != Ending::failed ? row.progress() + " slices" : "";
  if (job.is_at_work() && row.slices > 0)
    progress += fmt::format(R"(<progress max="{}" value="{}"></progress>)", row.slices, row.done);
  if (row.seconds_left) progress += row.time_left() + " left";
  return fmt::format(
      R"(<tr class="{0}"><td>{1}</td><th scope="row"><span>{2}</span><br>{3}</th><td><b>{0}</b><br>{4}</td><td>{5}</td><td>{6}</td></tr>)"
      "\n",
      row.state, picture, escaped(printable(job.name)), links, progress,
      job.seen_at > 0 ? local_time(job.seen_at) : "", notes);
}

std::string rows_of(const PassedOver& files) {
  constexpr size_t kMostNames = 50;
  std::string rows;
  for (auto [reason, names] : files.reasons) {
    std::ranges::sort(names, natural_less);
    if (names.size() > kMostNames) {
      names[kMostNames - 2] = fmt::format("{} more up to {}", names.size() - kMostNames + 2, names.back());
      names.resize(kMostNames - 1);
    }
    rows += fmt::format("<tr><td>{}/</td><td>{}</td><td>{}</td></tr>\n", escaped(printable(files.folder)),
                        escaped(printable(joined(names, ", "))), escaped(printable(reason)));
  }
  return rows;
}

std::string passed_over_table(std::vector<PassedOver> all) {
  std::ranges::stable_sort(all, natural_less, &PassedOver::folder);
  std::string rows;
  for (const PassedOver& files : all) rows += rows_of(files);
  return rows.empty()
             ? ""
             : fmt::format(
                   R"(<h2>Passed over</h2><table id="passed-over"><thead><tr><th>Folder</th><th>Files</th><th>Why</th></tr></thead><tbody>{}</tbody></table>)",
                   rows);
}

}  // namespace

std::string page_body(const Overview& overview, const Path& out,
                      const std::vector<std::string>& other_pages) {
  std::vector<Row> rows = overview.rows;
  std::ranges::stable_sort(rows, std::greater(), [](const Row& row) { return row.job->seen_at; });
  std::string page = fmt::format("<h1>Scans: {}</h1>\n", overview.counts());
  if (!other_pages.empty()) page += "<p>Scans that only some people may read have pages of their own:";
  for (const std::string& name : other_pages)
    page += fmt::format(R"( <a href="{}">{}</a>)", link_to(out / name, out),
                        escaped(Path(name).stem().string().substr(name.find('-') + 1)));
  if (!other_pages.empty()) page += "</p>\n";
  if (!overview.is_served) page += R"(<p class="warning">The server has stopped, so new scans wait.</p>)";
  if (!overview.pause.empty())
    page += fmt::format(R"(<p class="warning">The queue is paused: {}.</p>)", escaped(overview.pause));
  page +=
      R"(<table><col style="width: 116px"><col style="width: 28%"><col style="width: 150px"><col style="width: 120px"><col>)"
      "<thead><tr><th>First "
      "look</th><th>Scan</th><th>State</th><th>Arrived</th><th>Notes</th></tr></thead><tbody>\n";
  for (const Row& row : rows) page += row_of(row, out);
  return page + "</tbody></table>\n" + passed_over_table(overview.passed_over);
}

std::string whole_page(const std::string& body) {
  return fmt::format(
      R"({}{}<p class="hint">As of {}. The page refreshes itself; a running server renews it at least every ten minutes.</p>{}</html>)",
      kStart, kHead, local_time(seconds_now()), body);
}

OutputKind page_kind() {
  return {"a page that serve wrote",
          [](const Path& path) { return first_bytes(path, std::ssize(kStart)) == kStart; }};
}

}  // namespace proxtomo::service
