#include "base/progress.hpp"
#include "cli/command.hpp"
#include "cli/report_page.hpp"
#include "job/recon_options.hpp"
#include "volume/sampling.hpp"

namespace proxtomo::cli {
namespace {

OutputKind report_kind(const Path& output) {
  if (format_named_by(output) == "PNG") return {"a picture that report drew", is_own_png};
  return {"a report",
          [](const Path& path) {
            return first_bytes(path, 200).starts_with(
                R"(<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport")");
          },
          "HTML",
          "Name a page that ends in .html, which a browser can print, or a picture that ends in .png"};
}

/// Of a series, the middle one of the middle step, if that is finished.
Index middle_image(const Volume& volume) {
  const VolumeHeader& header = volume.header();
  const Index middle = header.timeline.count() / 2 * header.slices + header.slices / 2;
  return header.is_series() && volume.done()[middle] != 0 ? middle : spread_slices(volume, 1)[0];
}

void report(World& /*world*/, const Arguments& arguments) {
  const Path input = arguments.required("input"), output = arguments.required("output");
  const Volume volume(input);
  check_output(output, report_kind(output), arguments.flag("overwrite"), std::array{input});
  if (const std::string notice = unfinished_notice(volume); !notice.empty()) say("warning: " + notice);
  const Readers readers = volume.readers(output.parent_path());
  if (format_named_by(output) == "PNG") {
    if (volume.finished() == 0) reject("there is no slice to draw yet. Wait for one, or write REPORT.html");
    const std::vector<float> image = volume.read_slice(middle_image(volume));
    replace_file(output, png_bytes(shade(image, volume.header().width(), fit_window(image))), readers);
  } else {
    replace_file(output, report_page(volume, input.filename()), readers);
  }
  inform("wrote " + output.string());
}

}  // namespace

Command report_command() {
  using namespace option;
  return {"report",
          "VOLUME.h5 -o REPORT.html",
          "Sum up a volume, finished or not, on one self-contained page.",
          {"proxtomo report volume.h5 -o report.html", "proxtomo report volume.h5 -o middle.png"},
          {{"Options",
            {path("input", "VOLUME.h5", "The volume."),
             path("output", "REPORT.html", "The page; a name that ends in .png gets just the middle slice."),
             flag("overwrite", "Replace the output if it exists."), verdict_option()}},
           log_options()},
          "input",
          report};
}

}  // namespace proxtomo::cli
