#include "volume/export.hpp"

#include "base/progress.hpp"
#include "base/text.hpp"
#include "cli/command.hpp"
#include "job/recon_options.hpp"
#include "volume/sampling.hpp"

namespace proxtomo::cli {
namespace {

ExportFormat chosen_format(const Arguments& arguments, const Path& output) {
  const std::string named = format_named_by(sibling(output, "")), given = arguments.text("format");
  const bool is_auto = given == "auto";
  if (is_auto ? named == "Zarr" : given == "zarr") return ExportFormat::zarr;
  if (is_auto ? named == "HDF5" : given == "h5") return ExportFormat::hdf5;
  return format_named_by(output).ends_with("TIFF") ? ExportFormat::tiff_stack : ExportFormat::tiff_folder;
}

/// Numbered as in the scan, like those of recon.
Range chosen_slices(const VolumeHeader& header, const Arguments& arguments) {
  const Range asked = arguments.range("slices", header.first_slice + header.slices);
  if (asked.end <= header.first_slice || (asked.begin < header.first_slice && asked.begin > 0)) {
    reject("--slices cannot be {}: the volume has {}:{}. Give a range within that", arguments.text("slices"),
           header.first_slice, header.first_slice + header.slices);
  }
  return {std::max<Index>(0, asked.begin - header.first_slice), asked.end - header.first_slice};
}

Window chosen_window(const Volume& volume, const Arguments& arguments) {
  const auto ends = given_window(arguments);
  return ends ? Window{ends->first, ends->second} : whole_window(volume);
}

void export_volume(World& /*world*/, const Arguments& arguments) {
  const Path input = arguments.required("input"),
             output = Path(arguments.required("output")).lexically_normal();
  const ExportFormat format = chosen_format(arguments, output);
  const int bits = std::stoi(arguments.text("bits"));
  if ((format == ExportFormat::zarr || format == ExportFormat::hdf5) && bits != 32)
    reject("only TIFF has --bits {}. Leave that out, or name a .tif file or a folder as the output", bits);
  if (bits == 32 && arguments.given("window")) reject("floats need no --window. Add --bits 16 or 8");
  const Volume volume(input);
  const VolumeHeader& header = volume.header();
  if (output.filename() == "." || output.filename() == "..")
    reject("the output cannot be {}. Name a new folder or file", output.string());
  if (arguments.given("steps") && !header.is_series())
    reject("{} is not a series. Leave --steps out", input.string());
  const Selection part{chosen_slices(header, arguments), arguments.range("steps", header.timeline.count()),
                       parse_box(arguments.text("box"), header.box)};
  const Index images = part.slices.size() * part.steps.size();
  check_output(format == ExportFormat::zarr ? sibling(output, "") : output, export_kind(format),
               arguments.flag("overwrite") || (is_directory(output) && is_empty(output)), std::array{input});
  if (volume.finished() == 0) reject("{}", unfinished_notice(volume));
  require_space(output,
                images * 1.0 * part.box.pixels() * bits / 8 * (format == ExportFormat::zarr ? 1.15 : 1));
  const Window window = bits < 32            ? chosen_window(volume, arguments)
                        : header.is_series() ? usual_window(volume)
                                             : Window{};
  if (const std::string notice = unfinished_notice(volume); !notice.empty()) {
    say(fmt::format("warning: {}. The rest are {}", notice,
                    format == ExportFormat::tiff_folder ? "left out" : "zero"));
  }
  if (bits < 32)
    inform(fmt::format("note: the window is {}:{} {} (--window)", window.low, window.high, header.units()));
  StagedOutput staged(output);
  staged.begin(volume.readers(staged.path().parent_path()),
               format == ExportFormat::zarr || format == ExportFormat::tiff_folder);
  Pace pace(images);
  const Monitor monitor = [&](double done) { show(pace.after(std::lround(done))); };
  if (format == ExportFormat::tiff_folder) export_tiff(volume, part, staged.path(), {bits, window}, monitor);
  if (format == ExportFormat::tiff_stack)
    export_tiff_stack(volume, part, staged.path(), {bits, window}, monitor);
  if (format == ExportFormat::zarr) export_zarr(volume, part, staged.path(), window, monitor);
  if (format == ExportFormat::hdf5) export_hdf5(volume, part, staged.path(), monitor);
  staged.commit();
  inform("wrote " + output.string());
}

}  // namespace

Command export_command() {
  using namespace option;
  return {"export",
          "VOLUME.h5 -o OUT [OPTIONS]",
          "Write a volume as TIFF, OME-Zarr or compressed HDF5.",
          {"proxtomo export volume.h5 -o stack.tif --slices 10:20",
           "proxtomo export volume.h5 -o slices --bits 16", "proxtomo export volume.h5 -o volume.zarr"},
          {{"Options",
            {path("input", "VOLUME.h5", "The volume."),
             path("output", "OUT",
                  "NAME.tif for one stack, NAME.zarr, NAME.h5, or a folder for a TIFF file a slice."),
             word("format", "auto|tiff|zarr|h5", "auto goes by the output's name."),
             text("slices", "all|A:B", "all", "Numbered as in the scan; B is excluded."),
             text("steps", "all|A:B", "all", "Of a series in time; B is excluded."),
             text("box", "all|LEFT:RIGHT,TOP:BOTTOM", "all",
                  "The columns and rows to keep, numbered as in a whole slice."),
             word("bits", "32|16|8", "For TIFF: floats, or integers over a window."), window_option(),
             flag("overwrite", "Replace an earlier export."), verdict_option()}},
           log_options()},
          "input",
          export_volume,
          false,
          "output slices box steps bits window overwrite"};
}

}  // namespace proxtomo::cli
