#include "cli/report_page.hpp"

#include <fmt/chrono.h>

#include "base/failure.hpp"
#include "base/text.hpp"
#include "cli/report_data.hpp"
#include "cli/summary.hpp"
#include "job/recon_options.hpp"
#include "picture/chart.hpp"
#include "report_files.hpp"
#include "volume/sampling.hpp"

namespace proxtomo::cli {
namespace {

constexpr Index kTracedSlices = 5;

std::string name_of_image(const VolumeHeader& header, Index image) {
  return fmt::format("slice {}{}", header.first_slice + image % header.slices,
                     header.is_series() ? fmt::format(", step {}", image / header.slices) : "");
}

std::string run_charts(const Volume& volume) {
  Chart convergence{"Convergence",
                    "step of the start, then iteration",
                    "objective over its last value, less 1",
                    {},
                    Chart::Style::log_lines};
  Chart passes{"Work by slice",
               volume.header().is_series() ? "slice, counted on through the steps" : "slice",
               "projection passes",
               {{}},
               Chart::Style::lines};
  for (const Index slice : spread_slices(volume, kTracedSlices)) {
    std::vector<double> trace = volume.history("start_objective", slice);
    std::ranges::copy(volume.history("objective", slice), std::back_inserter(trace));
    if (trace.size() < 2) continue;
    Series& gaps = convergence.series.emplace_back(Series{name_of_image(volume.header(), slice)});
    for (size_t k = 0; k + 1 < trace.size(); k += 1 + trace.size() / 1000) {
      gaps.x.push_back(k + 1.0);
      gaps.y.push_back(trace[k] / trace.back() - 1);
    }
  }
  const std::vector<double> spent = volume.column<double>("passes");
  for (const Index slice : spread_slices(volume, 500)) {
    passes.series[0].x.push_back(static_cast<double>(volume.header().first_slice + slice));
    passes.series[0].y.push_back(spent[slice]);
  }
  const std::vector<RankTimes> times = volume.times();
  const Chart by_rank = time_chart("Time by rank, in the last run", "rank", 0, times);
  return (convergence.series.empty() ? "" : to_svg(convergence)) + to_svg(passes) +
         (times.empty() ? "" : to_svg(by_rank));
}

std::string chart_of(const std::vector<float>& values, Chart chart) {
  if (values.empty()) return "";
  chart.series.push_back(
      {"", linspace(0, values.size() - 1.0, std::ssize(values)), {values.begin(), values.end()}});
  return to_svg(chart);
}

std::string misfit_charts(const VolumeHeader& header) {
  const char* ratio = "residual's variance over the noise's";
  return chart_of(header.misfit.by_view,
                  {"Misfit by view", "view in use", ratio, {}, Chart::Style::log_lines}) +
         chart_of(header.misfit.by_column,
                  {"Misfit by column", "column, after --crop and --bin", ratio, {}, Chart::Style::log_lines});
}

std::string list_of(const std::vector<std::string>& lines) {
  std::string html;
  for (const std::string& line : lines) html += fmt::format("<li>{}</li>", escaped(line));
  return html;
}

std::string mends_of(const VolumeHeader& header) {
  const std::string list = list_of(header.notes.mends()),
                    charts = chart_of(header.shifts,
                                      {"Shifts that were undone", "view in use", "pixels to the right"}) +
                             chart_of(header.lifts, {"Lifts that were undone", "view in use", "pixels up"}) +
                             chart_of(header.angle_changes,
                                      {"Changes to the angles", "view in use", "degrees added"});
  return list.empty() && charts.empty()
             ? ""
             : fmt::format(R"(<h2>What was mended</h2><ul>{}</ul><div class="row">{}</div>)", list, charts);
}

std::string time_section(const VolumeHeader& header, const ThroughTime& series) {
  if (!header.is_series()) return "";
  Chart chart{"Change since the step before",
              header.timeline.is_in_seconds ? "seconds" : "time, in steps",
              "root mean square, " + header.units(),
              {{}}};
  for (size_t k = 1; k < series.speeds.size(); ++k) {
    chart.series[0].x.push_back(header.timeline.steps[series.level.places[k]].time);
    chart.series[0].y.push_back(series.speeds[k]);
  }
  return R"(<h2>Through time</h2><p class="hint">The first two pictures cut through the place that changes most, and their slider is time. )"
         R"(The third shows how far each voxel's value ranges over the series.</p><div id="series"></div><div class="row">)" +
         (series.speeds.size() > 2 ? to_svg(chart) : "") + "</div>";
}

std::string pieces_section(const VolumeHeader& header) {
  if (header.pieces.empty()) return "";
  std::string rows;
  for (Index number = 0; const PiecePlace& piece : header.pieces)
    rows += fmt::format("<tr><td>{}<td>{:.2f} to {:.2f}<td>{}<td>{:.2f}<td>{:+.2f}, {:+.2f}", ++number,
                        piece.first_slice, piece.end_slice,
                        std::isnan(piece.offset) ? "none recorded" : fmt::format("{:+.2f}", piece.offset),
                        piece.center, piece.right, piece.up);
  return R"(<h2>The pieces</h2><p class="hint">An upright cut, with a bar for the slices that each scan sees. )"
         "The offset is how many rows lower a scan was found than its file says. The slip is how many pixels "
         "the sample had moved on its stage.</p>"
         R"(<div class="row"><div id="pieces"></div><table id="places"><tr><th>Scan<th>Slices<th>Offset<th>Axis at column<th>Slip in x, y)" +
         rows + "</table></div>";
}

std::string facts_of(const Volume& volume) {
  const VolumeHeader& header = volume.header();
  const auto date = [](std::time_t time) { return fmt::format("{:%Y-%m-%d %H:%M} UTC", fmt::gmtime(time)); };
  std::vector<std::string> results;
  std::ranges::transform(describe_result(volume).all, std::back_inserter(results), &Note::words);
  std::vector<std::pair<std::string, std::string>> facts{
      {"Volume",
       fmt::format("{}{} of {} x {} from slice {}, in {}{}",
                   header.is_series() ? counted(header.timeline.count(), "step") + " of " : "",
                   counted(header.slices, "slice"), header.height(), header.width(), header.first_slice,
                   header.units(),
                   header.pixel_size ? fmt::format("; voxels of {:.4g} microns", *header.pixel_size) : "")},
      {"Origin",
       fmt::format("the first voxel is at z {:.7g}, y {:.7g}, x {:.7g} {}", header.origin()[0],
                   header.origin()[1], header.origin()[2], header.pixel_size ? "microns" : "voxels")},
      {"Solving", joined(results, "; ")},
      {"Made",
       fmt::format("by proxtomo {}, last written {}; this report is of {}", volume.version(),
                   date(written_at(h5::file_of(volume.file())) / 1000000000), date(std::time(nullptr)))}};
  std::string html;
  for (const auto& [name, text] : facts)
    html += text.empty() ? "" : fmt::format("<dt>{}</dt><dd>{}</dd>", name, escaped(text));
  return html;
}

/// A phantom's volume holds the job of `simulate`, which is shown whole.
std::string job_of(const VolumeHeader& header) {
  std::string job = header.job;
  Failure::of([&] { job = used_keys(job); });
  return job;
}

/// The scan's name and facts.
std::string scan_of(const VolumeHeader& header) {
  std::string input;
  Failure::of([&] { input = request_in(header.job).scan.input; });
  return (input.empty() ? "" : fmt::format("From <b>{}</b>. ", escaped(sibling(input, "").filename()))) +
         escaped(header.scan);
}

std::string gain_of(const Volume& volume) {
  const std::optional<HeldOut>& gain = volume.header().held_out;
  if (!gain && volume.header().is_series())
    return "<p>The gain over FBP was not estimated for this series.</p>";
  if (!gain)
    return "<p>This volume was not compared with FBP. That needs a parallel beam, an iterative method and "
           "<code>--held-out on</code>.</p>";
  const std::string misses = fmt::format(
      R"(<p class="hint">Views that were left out of a trial are missed by {:.4g}, and by {:.4g} with the FBP filter that predicts them best ({}). )"
      "Both figures are mostly those views' own noise.</p>",
      gain->error, gain->fbp_error, escaped(gain->filter));
  if (!gain->error_over_fbp) return "<p>The gain over FBP was not estimated for this volume.</p>" + misses;
  const auto [low, high] = *gain->error_over_fbp;
  const auto bar = [most = std::max(1.0, high)](const char* label, double sure, double end,
                                                const std::string& figure) {
    return fmt::format(
        R"(<tr><th>{}</th><td><div class="ratio"><b style="width:{:.0f}%"></b><i style="width:{:.0f}%"></i></div></td><td>{}</td></tr>)",
        label, 100 * sure / most, 100 * (end - sure) / most, figure);
  };
  return fmt::format(
      "<p>This image has <strong>{}</strong>.</p><p>FBP is filtered back projection. The figure is an "
      "estimate from the scan itself, of the root mean "
      "square error.</p><table>{}{}</table>{}",
      gain_in_words({low, high}), bar("This image", low, high, fmt::format("{:.2f} to {:.2f}", low, high)),
      bar("The best FBP", 1, 1, "1"), misses);
}

/// In one sweep, so that a {{name}} in the user's text stays text.
std::string filled(std::string_view page, const std::map<std::string, std::string>& parts) {
  std::string html;
  for (size_t open = page.find("{{"); open != std::string_view::npos; open = page.find("{{")) {
    const size_t close = page.find("}}", open);
    html.append(page.substr(0, open)).append(parts.at(std::string(page.substr(open + 2, close - open - 2))));
    page.remove_prefix(close + 2);
  }
  return html.append(page);
}

}  // namespace

Chart time_chart(const std::string& title, const std::string& x_label, double first,
                 const std::vector<RankTimes>& times) {
  Chart chart{title, x_label, "seconds", {}, Chart::Style::stacked_bars};
  for (const auto& [label, member] : {std::pair{"compute", &RankTimes::compute},
                                      {"wait", &RankTimes::wait},
                                      {"read (overlaps)", &RankTimes::read},
                                      {"write (overlaps)", &RankTimes::write}}) {
    Series& series = chart.series.emplace_back(
        Series{label, linspace(first, first + times.size() - 1, std::ssize(times))});
    std::ranges::transform(times, std::back_inserter(series.y), member);
  }
  return chart;
}

std::string report_page(const Volume& volume, const std::string& name) {
  const VolumeHeader& header = volume.header();
  std::vector<std::string> warnings = header.notes.warnings();
  if (!volume.is_complete()) warnings.insert(warnings.begin(), unfinished_notice(volume));
  const ThroughTime series =
      header.is_series() ? sample_through_time(volume, kMostValues / 2) : ThroughTime{};
  return filled(kReportPage, {{"name", escaped(name)},
                              {"style", std::string(kReportStyle)},
                              {"script", std::string(kReportScript)},
                              {"warnings", list_of(warnings)},
                              {"scan", scan_of(header)},
                              {"facts", facts_of(volume)},
                              {"inferred", list_of(header.notes.inferred())},
                              {"gain", gain_of(volume)},
                              {"mends", mends_of(header)},
                              {"fit", misfit_charts(header)},
                              {"run", volume.finished() > 0 ? run_charts(volume) : ""},
                              {"job", escaped(job_of(header))},
                              {"data", report_data(volume, series)},
                              {"time", time_section(header, series)},
                              {"pieces", pieces_section(header)}});
}

}  // namespace proxtomo::cli
