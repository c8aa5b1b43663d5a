#include "job/recon_options.hpp"

#include "scan/timeline.hpp"

#include "base/error.hpp"
#include "base/text.hpp"
#include "scan/angles.hpp"

namespace proxtomo {
namespace {

using namespace option;

Option with_default(Option option, std::string value) {
  option.fallback = std::move(value);
  return option;
}

OptionGroup geometry_options() {
  return {
      "Geometry",
      {number("center", "auto|middle|COLUMN", "auto", -1e6, 1e6,
              "The rotation axis as a raw detector column, the first being 0."),
       number("tilt", "auto|off|DEGREES", "auto", -10, 10,
              "Of the axis: its column grows by tan(tilt) a row. --center is that of the middle row."),
       with_default(
           path("shifts", "auto|off|FILE", "How far each view is to the right of its place, in raw pixels."),
           "auto"),
       with_default(path("lifts", "auto|off|FILE",
                         "How far each view is above its place, towards row 0, in raw pixels."),
                    "auto"),
       word("mend-angles", "auto|off|on",
            "Correct angles that the views show to be wrong; auto leaves those that you give."),
       text("slices", "all|A:B", "all", "Slices of the (binned) volume; B is excluded."),
       text("crop", "all|A:B", "all", "Raw detector columns to use; B is excluded."),
       text("box", "all|LEFT:RIGHT,TOP:BOTTOM", "all",
            "Store only these columns and rows of each slice. The whole slice is still solved."),
       integer("bin", "N", "1", 1, 64, "Join N x N detector pixels."),
       integer("size", "auto|N", "auto", 1, kMostPixelsAcross,
               "Pixels across a slice; auto is the field of view."),
       word("mask", "auto|off|on",
            "Set the corners beyond the field of view to zero, since too few views see them. auto is on."),
       number("pad", "auto|off|FRACTION", "auto", 0, 2,
              "Extend the grid on each side while solving, for a sample wider than the detector."),
       number("pixel-size", "auto|none|MICRONS", "auto", 1e-6, 1e7,
              "At the sample, before binning. With it the volume is in 1/cm."),
       word("geometry", "auto|parallel|fan-arc|fan-flat", "The beam, and for a fan the detector's shape."),
       number("source-distance", "MM", "", 1e-6, 1e9, "Fan beam: from source to axis."),
       number("detector-distance", "MM", "", 1e-6, 1e9, "Fan beam: from source to detector."),
       number("detector-spacing", "MM", "", 1e-9, 1e6, "Fan beam: between detector cells.")},
      true};
}

OptionGroup cleaning_options() {
  return {
      "Cleaning",
      {word("input-kind", "auto|counts|transmission|attenuation|negated",
            "What the views hold; negated is attenuation or phase that is negative in the sample."),
       word("fields", "auto|mean", "auto drops bad flats and darks and interpolates flats in time."),
       word("bad-rays", "auto|off",
            "Leave out rays that are unlit, saturated, or stopped by something other than the sample."),
       number("gain", "auto|COUNTS", "auto", 1e-12, 1e12,
              "Counts a photon; auto is from the scatter of the flats."),
       word("rings", "auto|off|on", "Ring removal; on also corrects columns that are in doubt."),
       word("zingers", "auto|off|on", "Mask lone bright pixels."),
       word(
           "drift", "auto|off|on",
           "Follow a beam that differs from the flats, by the air in the views, the monitor, or else a fit."),
       text("hardening", "auto|off|C2[,C3...][:REACH]", "auto",
            "Undo beam hardening: an attenuation b becomes b + C2 b^2 + C3 b^3, and a straight line beyond "
            "REACH."),
       number("paganin", "auto|off|DELTA/BETA", "auto", 1e-6, 1e7,
              "Paganin's phase filter: the ratio, as in 1000 or 1e-6/1e-9. auto filters only views that have "
              "fringes, and off keeps the fringes."),
       number("paganin-length", "auto|PIXELS", "auto", 0.01, 1e4,
              "That filter's length in detector pixels, in place of a ratio; auto is from the fringes."),
       number("energy", "KEV", "", 1e-3, 1e5, "For --paganin, if the scan lacks it."),
       number("distance", "MM", "", 1e-6, 1e7, "For --paganin: from sample to detector.")},
      true};
}

OptionGroup method_options() {
  return {"Method",
          {word("preset", "none|reference",
                "reference is the published algorithm and nothing else; other options override it."),
           word("method", "auto|mfpgm|fpgm|fista|mfista|oista|ista|fbp|art|supart",
                "auto is mfpgm, or fbp if that predicts the views left out better. See the methods page."),
           word("model", "auto|poisson|least-squares", "auto is Poisson where there are counts."),
           word("prior", "auto|hyperbolic|tv",
                "auto is hyperbolic, unless --tv, another option of TV's or --preset reference is given."),
           number("smoothing", "FACTOR", "1", 0, 1e6,
                  "Multiplies the prior's weight: 2 is smoother, 0.5 sharper."),
           word("nonnegative", "auto|off|on",
                "The bound at zero; auto is from the views left out, and on for TV."),
           integer("slab", "auto|N", "auto", 1, 4096,
                   "Slices that the hyperbolic prior solves as one; 1 makes them independent. auto is 16."),
           number("tv", "auto|LAMBDA", "auto", 0, 1e20,
                  "Weight of total variation, for lengths in pixels; auto follows the noise."),
           integer("iterations", "N", "200", 1, 1e6, "The most iterations."),
           number("tolerance", "auto|noise|FRACTION", "auto", 0, 1,
                  "Stop when the objective falls by less than this a step; 0 never does. noise also stops "
                  "the hyperbolic "
                  "prior once a step is small beside the image's noise. auto is noise for a textured sample, "
                  "or else 0.0001."),
           word("start", "auto|uniform|fbp|zero",
                "The first image; auto is a smoothed FBP, and for TV takes primal-dual steps."),
           word("projector", "auto|ray|fourier", "auto is the faster for the geometry and the backends."),
           word("filter", "shepp-logan|ramp|cosine|hamming|hann|parzen", "For FBP.")},
          true};
}

OptionGroup hyperbolic_options() {
  return {
      "The hyperbolic prior, where auto is chosen on views left out",
      {number("strength", "auto|LAMBDA", "auto", 0, 1e20, "Its weight on small steps between voxels."),
       number("edge", "auto|STEP", "auto", 1e-15, 1e15,
              "Larger steps, in attenuation a pixel, are kept as edges."),
       number("z-share", "auto|FACTOR", "auto", 0, 1e3, "The weight between slices, over that within one."),
       number("curvature", "auto|FACTOR", "auto", 0, 1e3, "The weight of the Laplacian beside the steps."),
       text("polish", "auto|off|GAINS", "auto",
            "A last filter: eight gains, for waves of 1/16 to 8/16 of a cycle a pixel. auto is off if the "
            "four above and --nonnegative are given."),
       text("layers", "auto|off|LIST", "auto",
            "Slices with settings of their own, as in '0:200 smoothing=2 500:640 z-share=0'. auto follows "
            "the sample's height."),
       integer("halo", "auto|N", "auto", 0, 64,
               "Slices that are solved on either side of a slab, and dropped.")},
      true};
}

OptionGroup time_options() {
  return {"Time series",
          {word("time-series", "auto|off|on",
                "A volume for each step in time; auto is on if the sample changes between half turns."),
           integer("step-views", "auto|N", "auto", kLeastStepViews, kMostFrames,
                   "The views of a step; auto is half a turn, or each of several scans."),
           integer("step-stride", "auto|N", "auto", 1, kMostFrames,
                   "The views from one step's start to the next. With fewer than a step has, they overlap."),
           number("time-smoothing", "FACTOR", "1", 0, 1e6,
                  "Multiplies the tie between steps; 0 makes them independent."),
           number("tie", "auto|LAMBDA", "auto", 0, 1e20,
                  "The weight on a voxel's change from step to step; auto is chosen on views left out."),
           word("motion", "auto|off|on",
                "Tie the steps along the sample's motion; auto is from the views left out."),
           word("deblur", "auto|off|on",
                "Take out the change that goes on while a step is taken; auto is from the views left out."),
           integer("time-window", "auto|N", "auto", 1, kMostSteps - 2 * kMostTimeHalo,
                   "Steps that are solved as one; auto is from their memory."),
           integer("time-halo", "auto|N", "auto", 0, kMostTimeHalo,
                   "Steps that are solved on either side of a window, and dropped.")},
          true};
}

OptionGroup height_options() {
  return {"Tall samples",
          {text("heights", "auto|off|A,B,...", "auto",
                "How many raw rows down the sample each scan begins. auto finds that, and off takes all "
                "scans for one height."),
           number("rise", "auto|off|ROWS", "auto", -1e6, 1e6,
                  "In a helix: the raw rows by which the sample goes up in a turn. auto is from the file."),
           integer("join", "off|on|N", "off", 2, kMostFrames,
                   "The input is a folder of scans to be joined. With N, a server waits for that many.")},
          true};
}

OptionGroup detail_options() {
  return {"Method details",
          {integer("start-passes", "auto|N", "auto", 0, 1e4,
                   "The most passes for TV's --start auto; auto is 50, or --iterations if fewer."),
           integer("tv-steps", "N", "10", 1, 1000, "Inner steps of the TV prox, or of SupTV."),
           word("tv-dual", "warm|zero", "Where the inner steps start."),
           number("lipschitz", "auto|L0", "auto", 1e-20, 1e30, "The first L of the line search."),
           number("beta", "auto|FACTOR", "auto", 1.01, 1e6,
                  "What the line search multiplies L by; auto is 1.5, and 2 for TV."),
           number("t1", "auto|T", "auto", 1, 1e6,
                  "The first momentum term; auto is 4, and 1 for TV or another --start. A number also turns "
                  "off the conjugate steps."),
           integer("free-steps", "K", "10", 0, kInfinity, "Iterations in which eta may rise; inf for all."),
           number("eta-max", "ETA", "inf", 1, kInfinity, "The upper bound on eta."),
           word("rough-steps", "on|off",
                "On a CPU, project the small steps of wide slices in a quicker way. With off, it solves as a "
                "GPU does."),
           number("relaxation", "ALPHA", "0.05", 1e-9, 2, "ART's relaxation."),
           number("residual", "auto|EPSILON", "auto", 0, 1e30,
                  "ART and SupART stop at this squared residual; auto is the noise's."),
           number("sup-step", "auto|B", "auto", 1e-20, 1e20, "SupTV's first step, in the volume's units."),
           number("sup-decay", "A", "0.9999", 0.01, 0.999999, "What SupTV multiplies its step by.")},
          true};
}

}  // namespace

OptionGroup reading_options() {
  return {"Reading",
          {path("angles", "FIRST:LAST|FILE",
                "Degrees with both ends included, or a text file; by default from the scan."),
           word("angle-unit", "auto|degrees|radians", "Overrides the unit that is stated or inferred."),
           flag("reverse-angles",
                "Negate the angles, for a stage that turns the other way and so gives a mirrored image."),
           path("flats", "none|PATH[:DATASET]",
                "A file or folder; BEFORE,AFTER names two. By default from the scan."),
           path("darks", "none|PATH[:DATASET]", "As --flats."),
           path("flat-darks", "none|PATH[:DATASET]",
                "The flats' own darks, if they had another exposure than the views."),
           text("views", "all|A:B", "all", "The views to use; B is excluded."),
           text("skip-views", "none|A:B[,C:D...]", "none",
                "Views to leave out, numbered as in the file; B is excluded."),
           word("images", "auto|projections|sinograms",
                "What TIFF, EDF or FITS images are; auto goes by their names."),
           word("turn-frames", "off|left|right|transpose",
                "For a camera on its side: turn each frame by 90 degrees, or swap its rows and columns."),
           text("data-path", "DATASET", "", "The frames, in an HDF5 file of unknown layout."),
           text("key-path", "DATASET", "", "Their image key: 0 view, 1 flat, 2 dark."),
           text("angles-path", "DATASET", "", "Their angles.")},
          true};
}

Option verdict_option() {
  return path("verdict", "FILE.json", "Say here how the run ended, since a launcher's exit status may not.");
}

OptionGroup log_options() {
  return {"Messages",
          {flag("quiet", "Show only warnings and errors."),
           flag("verbose",
                "Also show the settings that were chosen, the devices, how the solver stopped and where the "
                "time went.")}};
}

Verbosity verbosity_of(const Arguments& job) {
  if (job.flag("quiet") && job.flag("verbose"))
    reject("--quiet and --verbose contradict each other. Give one");
  return job.flag("quiet") ? Verbosity::quiet : job.flag("verbose") ? Verbosity::verbose : Verbosity::normal;
}

OptionTable result_options() {
  return {
      {"Input",
       {path("input", "INPUT",
             "An HDF5 or NeXus file; a TIFF, EDF or FITS file; a folder of those, or a pattern in quotes."),
        path("then", "INPUTS",
             "Further scans of a series or of a tall sample, with | between them. Inputs after the first one "
             "are put here."),
        path("job", "FILE.ini", "Options as KEY = VALUE lines; the command line wins.")}},
      reading_options(),
      geometry_options(),
      cleaning_options(),
      method_options(),
      hyperbolic_options(),
      time_options(),
      height_options(),
      detail_options(),
      {"Similar scans",
       {path("like", "VOLUME.h5",
             "Take the centre and the prior's settings from an earlier volume, and warn if they no "
             "longer fit.")}},
      {"Checks",
       {word("held-out", "on|off",
             "Solve a few slices first, to compare with FBP on views left out and to check the fit.")}}};
}

OptionTable recon_options() {
  OptionTable table = result_options();
  table.insert(table.begin() + 1,
               {{"Output",
                 {path("output", "VOLUME.h5", "The volume to write."),
                  flag("resume", "Finish the volume if it exists, redoing any torn slice."),
                  flag("overwrite", "Replace the volume if it exists."),
                  flag("dry-run", "Print the plan, with its memory, disk and time, and write nothing.")}}});
  table.push_back(
      {"Running",
       {word("backend", "auto|cpu|cuda", "auto takes a GPU where a rank has one."),
        integer("threads", "auto|N", "auto", 1, 1024, "For each rank; auto is from its allocation."),
        text("memory", "auto|SIZE", "auto", "For each rank, such as 4G; auto is from its allocation."),
        word("writer", "auto|parallel|gather",
             "gather sends slices through rank 0; auto does so for each rank that cannot write the file "
             "itself."),
        integer("stripes", "auto|N", "auto", 1, 2000,
                "The servers to spread a new volume over, on Lustre; auto is one a rank or a GiB, up to 32."),
        number("deadline", "SECONDS", "inf", 0, kInfinity, "Stop after this long, with status 75."),
        number("stall", "SECONDS", "600", 0.1, kInfinity,
               "Give a rank's slices to another after this long without progress."),
        number("silence", "auto|SECONDS", "auto", 1, kInfinity,
               "Take a rank for dead after this long without a heartbeat; auto is 30, or down to 15 with a "
               "shorter --stall."),
        verdict_option(),
        text("label", "TEXT", "", "Stored in the volume. A server knows its own volumes by it."),
        integer("priority", "N", "0", -1e6, 1e6, "In a server's queue, higher goes first.")}});
  table.push_back(log_options());
  return table;
}

Option window_option() {
  return text("window", "auto|LOW:HIGH", "auto",
              "For TIFF of 16 or 8 bits: the values of black and white; auto spans all of the volume's.");
}

std::optional<std::pair<double, double>> given_window(const Arguments& arguments) {
  if (arguments.is_auto("window")) return {};
  const auto ends = parse_interval(arguments.text("window"));
  if (!ends || !(ends->first < ends->second) || std::isinf(ends->second - ends->first))
    reject("--window cannot be '{}'. Give LOW:HIGH in the volume's units", arguments.text("window"));
  return ends;
}

std::vector<Option> device_options() {
  const Arguments recon(recon_options());
  return {*recon.find("backend"), *recon.find("threads"), *recon.find("memory")};
}

OptionTable library_options() {
  OptionTable table = result_options();
  table.push_back({"Running", device_options()});
  return table;
}

Arguments with_preset(Arguments job) {
  if (job.text("preset") == "reference") {
    job.add_job_text(
        "projector=ray\n pad=off\n fields=mean\n rings=off\n zingers=off\n drift=off\n gain=1\n "
        "center=middle\n"
        "tilt=off\n bad-rays=off\n start=uniform\n tv=0\n tv-steps=10\n tv-dual=zero\n tolerance=0\n "
        "held-out=off\n shifts=off\n lifts=off\n mend-angles=off\n hardening=off\n paganin=off\n mask=off\n "
        "time-series=off\n heights=off\n rise=off",
        {});
  }
  return with_prior(std::move(job));
}

Arguments with_prior(Arguments job) {
  // A stored job names its prior, and the command line still wins over it.
  if (job.text("prior") == "hyperbolic" && job.is_from_file("prior") && job.given("tv") &&
      !job.is_from_file("tv")) {
    job.unset("prior");
    if (job.is_from_file("nonnegative")) job.unset("nonnegative");
  }
  if (job.is_from_file("layers") && !job.is_auto("layers")) {
    Arguments alone(result_options());
    alone.set("layers", job.text("layers"));
    Request layered = request_of(alone);
    override_layers(layered.layers.value(), job);
    if (const std::string kept = arguments_of(layered).text("layers"); kept != job.text("layers"))
      job.set("layers", kept);
  }
  const auto given = [&](const char* name) { return job.given(name); };
  const std::array options_of_tv{"tv", "tv-steps", "tv-dual", "start-passes", "lipschitz"};
  if (job.is_auto("prior") && std::ranges::any_of(options_of_tv, given)) job.set("prior", "tv");
  return job;
}

Patience patience_for(const Arguments& job) {
  if (job.find("silence") == nullptr) return {};
  // A short --stall only moves slices. These limits end jobs, so they outlast a busy disk or a link's hiccup.
  constexpr double kLeastSilence = 15, kLeastHang = 60;
  const double stall = job.number("stall");
  return {job.optional_number("silence").value_or(std::clamp(stall, kLeastSilence, Patience{}.silence)),
          std::max(stall, kLeastHang)};
}

std::string changed_settings(const Request& earlier, const Request& later) {
  const Arguments before = arguments_of(earlier), now = arguments_of(later);
  std::vector<std::string> found;
  for (const OptionGroup& group : now.table()) {
    for (const Option& option : group.options) {
      const std::string &was = before.text(option.name), &is = now.text(option.name);
      const std::vector<std::string> words = option.words();
      const bool are_files = option.kind == Option::Kind::path &&
                             std::ranges::count(words, was) + std::ranges::count(words, is) == 0;
      // What the scan gave is not always stated. The input's fingerprint tells if that has changed.
      if (!group.shapes_result || are_files || was.empty() || was == is) continue;
      found.push_back(fmt::format("--{} was {} and is now {}", option.name, was, is.empty() ? "unset" : is));
    }
  }
  return joined(found, "; ");
}

std::string name_of(Filter filter) {
  return Arguments(result_options()).find("filter")->words()[static_cast<int>(filter)];
}

std::vector<Path> paths_in(const Arguments& job, const std::string& name) {
  const Option& option = *job.find(name);
  const std::string& value = job.text(name);
  if (option.kind != Option::Kind::path || value.empty() || std::ranges::count(option.words(), value) > 0 ||
      parse_interval(value))
    return {};
  if (name == "then") {
    const std::vector<std::string> inputs = split(value, kInputSeparator);
    return {inputs.begin(), inputs.end()};
  }
  if (option.values.find("DATASET") == std::string::npos) return {value};
  std::vector<Path> paths;
  for (const std::string& part : field_places(value)) paths.push_back(split_dataset(part).first);
  return paths;
}

double parse_bytes(const std::string& option, const std::string& text) {
  std::string digits = lowercase(trimmed(text));
  for (const std::string_view suffix : {"b", "i"})
    digits.resize(digits.size() - (digits.ends_with(suffix) ? 1 : 0));
  const size_t power = digits.empty() ? std::string::npos : std::string_view("kmgt").find(digits.back());
  if (power != std::string::npos) digits.pop_back();
  const double value = parse_number(digits).value_or(0);
  if (value <= 0) reject("--{} cannot be '{}'. Give a size such as 4G or 512M", option, text);
  return power == std::string::npos ? value : value * std::pow(1024, power + 1);
}

}  // namespace proxtomo
