#include "cli/report_page.hpp"

#include <boost/beast/core/detail/base64.hpp>

#include "base/text.hpp"
#include "mpi/summary.hpp"
#include "picture/chart.hpp"
#include "volume/sampling.hpp"

namespace proxtomo::cli {
namespace {

/// These keep the page within a few megabytes.
constexpr Index kMostPixels = 512, kSliderSlices = 12, kTracedSlices = 5, kBins = 100;

constexpr const char* kStyle =
    R"(body{font:15px/1.45 system-ui,sans-serif;max-width:1380px;margin:24px auto;padding:0 16px;color:#1b1b1b}
h1{font-size:22px;overflow-wrap:anywhere}h2{font-size:17px;margin-top:28px;border-bottom:1px solid #ddd}
.row{display:flex;flex-wrap:wrap;gap:18px;align-items:flex-start}figure{margin:0;width:min(100%,420px)}
img{width:100%;min-height:24px;display:block;image-rendering:pixelated}img[hidden]{display:none}figcaption{color:#555;font-size:13px}
.bar{border-top:4px solid #1b1b1b;margin-top:5px;font-size:13px;white-space:nowrap}svg{max-width:100%;height:auto}input{width:100%}
.warning{background:#fff3d6;border-left:4px solid #e69f00;padding:6px 10px;margin:6px 0}li,.warning{overflow-wrap:anywhere}
.ramp{display:inline-block;width:140px;height:12px;background:linear-gradient(90deg,#000,#fff);border:1px solid #888}
pre{background:#f4f4f4;padding:12px;white-space:pre-wrap;overflow-wrap:anywhere;columns:26em})";

constexpr const char* kScript =
    R"(const slider=document.querySelector('input'),frames=[...document.querySelectorAll('#stack img')];
const show=()=>{frames.forEach((f,i)=>f.hidden=i!=slider.value);document.querySelector('output').textContent=frames[slider.value].alt};
slider.addEventListener('input',show);show();)";

std::string image_tag(const Picture& picture, const std::string& label) {
  namespace base64 = boost::beast::detail::base64;
  const std::string png = png_bytes(shrunk(picture, kMostPixels));
  std::string text(base64::encoded_size(png.size()), '\0');
  base64::encode(text.data(), png.data(), png.size());
  return fmt::format(R"(<img alt="{}" src="data:image/png;base64,{}">)", label, text);
}

std::string scale_bar(const VolumeHeader& header) {
  const double width = header.size * header.pixel_size.value_or(1),
               decade = std::pow(10, std::floor(std::log10(width / 3)));
  const double length = decade * (width / 3 >= 5 * decade ? 5 : width / 3 >= 2 * decade ? 2 : 1);
  const std::string label = !header.pixel_size ? fmt::format("{:g} pixels", length)
                            : length >= 1000   ? fmt::format("{:g} mm", length / 1000)
                                               : fmt::format("{:g} &micro;m", length);
  return fmt::format(R"(<div class="bar" style="width:{:.2f}%">{}</div>)", 100 * length / width, label);
}

/// Through the middle, along x or along y. Unfinished slices are black.
Picture vertical_cut(const Volume& volume, bool along_x, Window window) {
  const Index size = volume.header().size, slices = volume.header().slices,
              step = ceil_div(std::max(size, slices), kMostPixels);
  const Index width = ceil_div(size, step), height = ceil_div(slices, step);
  std::vector<float> values =
      volume.read_block({0, along_x ? size / 2 : 0, along_x ? 0 : size / 2},
                        {height, along_x ? 1 : width, along_x ? width : 1}, {step, step, step});
  const std::vector<std::uint8_t> done = volume.done();
  for (Index row = 0; row < height; ++row) {
    if (done[row * step] == 0)
      std::fill_n(&values[row * width], width, std::numeric_limits<float>::quiet_NaN());
  }
  return shade(values, width, window);
}

std::string pictures(const Volume& volume, Window window) {
  const VolumeHeader& header = volume.header();
  const auto slice_tag = [&](Index slice) {
    return image_tag(shade(volume.read_slice(slice), header.size, window),
                     fmt::format("slice {}", header.first_slice + slice));
  };
  const auto figure = [&](const std::string& tag, const std::string& caption) {
    return fmt::format("<figure>{}{}<figcaption>{}</figcaption></figure>", tag, scale_bar(header), caption);
  };
  const Index middle = spread_slices(volume, 1)[0];
  std::string html = fmt::format(
      R"(<h2>Cuts</h2><p>Window: {:.4g} <span class="ramp"></span> {:.4g} {}</p><div class="row">)",
      window.low, window.high, header.units());
  html += figure(slice_tag(middle), fmt::format("x&ndash;y at slice {}", header.first_slice + middle));
  html += figure(image_tag(vertical_cut(volume, true, window), "x-z cut"),
                 fmt::format("x&ndash;z at row {}", header.size / 2));
  html += figure(image_tag(vertical_cut(volume, false, window), "y-z cut"),
                 fmt::format("y&ndash;z at column {}", header.size / 2));
  const std::vector<Index> slices = spread_slices(volume, kSliderSlices);
  html += fmt::format(
      R"(</div><h2>Slices and values</h2><div class="row"><figure id="stack"><input type="range" aria-label="slice" min="0" max="{}" value="{}">)",
      slices.size() - 1, slices.size() / 2);
  for (const Index slice : slices) html += slice_tag(slice);
  return html +
         fmt::format("<figcaption><output></output></figcaption></figure><script>{}</script>", kScript);
}

Chart histogram(const std::vector<float>& values, Window window, const std::string& units) {
  const double width = (window.high - window.low) / (kBins - 1);
  Series counts{"", linspace(window.low, window.high, kBins), std::vector<double>(kBins)};
  for (const float value : values) {
    if (value > window.low - width / 2 && value < window.high + width / 2)
      counts.y[std::lround(window.level(value, kBins - 1))] += 1;
  }
  return {"Histogram", "attenuation (" + units + ")", "sampled voxels", {counts}, Chart::Style::log_lines};
}

std::string run_charts(const Volume& volume) {
  Chart convergence{"Convergence",
                    "step of the start, then iteration",
                    "objective over its last value, less 1",
                    {},
                    Chart::Style::log_lines};
  Chart passes{"Work by slice", "slice", "projection passes", {{}}, Chart::Style::lines};
  for (const Index slice : spread_slices(volume, kTracedSlices)) {
    std::vector<double> trace = volume.history("start_objective", slice);
    std::ranges::copy(volume.history("objective", slice), std::back_inserter(trace));
    if (trace.size() < 2) continue;
    Series& gaps =
        convergence.series.emplace_back(Series{fmt::format("slice {}", volume.header().first_slice + slice)});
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

std::string misfit_charts(const VolumeHeader& header) {
  std::string svg;
  const auto draw = [&](const std::vector<float>& values, Chart chart) {
    if (values.empty()) return;
    chart.series.push_back(
        {"", linspace(0, values.size() - 1.0, std::ssize(values)), {values.begin(), values.end()}});
    svg += to_svg(chart);
  };
  const char* ratio = "residual's variance over the noise's";
  draw(header.misfit.by_view, {"Misfit by view", "view in use", ratio, {}, Chart::Style::log_lines});
  draw(header.misfit.by_column,
       {"Misfit by column", "column, after --crop and --bin", ratio, {}, Chart::Style::log_lines});
  draw(header.shifts, {"Shifts that were undone", "view in use", "pixels"});
  return svg.empty() ? "" : R"(<h2>The fit</h2><div class="row">)" + svg + "</div>";
}

std::string list_of(const std::vector<std::string>& lines) {
  std::string html = "<ul>";
  for (const std::string& line : lines) html += fmt::format("<li>{}</li>", escaped(line));
  return html + "</ul>";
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
  std::string html = fmt::format(
      R"(<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">)"
      "<title>{0}</title><style>{1}</style><h1>{0}</h1>",
      escaped(name), kStyle);
  std::vector<std::string> warnings = header.notes.warnings, facts = mpi::describe_result(volume);
  if (volume.finished() < header.slices) warnings.insert(warnings.begin(), unfinished_notice(volume));
  for (const std::string& warning : warnings)
    html += fmt::format(R"(<p class="warning">Warning: {}</p>)", escaped(warning));
  facts.insert(facts.begin(), fmt::format("{} of {} x {}, in {}", counted(header.slices, "slice"),
                                          header.size, header.size, header.units()));
  facts.insert(facts.end(), header.notes.inferred.begin(), header.notes.inferred.end());
  html += list_of(facts);
  if (volume.finished() > 0) {
    const std::vector<float> values = sample_voxels(volume);
    const Window window = fit_window(values);
    html += pictures(volume, window) + to_svg(histogram(values, window, header.units())) +
            R"(</div><h2>The run</h2><div class="row">)" + run_charts(volume) + "</div>";
  }
  return html + misfit_charts(header) +
         fmt::format(
             "<h2>The job</h2><p>Save this as job.ini, and <code>proxtomo recon --job job.ini -o "
             "VOLUME.h5</code> repeats the run.</p><pre>{}</pre></html>\n",
             escaped(header.job));
}

}  // namespace proxtomo::cli
