#include "base/progress.hpp"
#include "base/text.hpp"
#include "cli/command.hpp"
#include "job/recon_options.hpp"
#include "simulate/simulation.hpp"
#include "volume/volume.hpp"

namespace proxtomo::cli {
namespace {

/// A fan is the paper's, scaled to the size.
Simulation simulation_for(const Arguments& arguments) {
  const bool fan = arguments.text("geometry") != "parallel";
  const Index size = arguments.integer("size");
  Simulation simulation = fan ? Simulation::of_the_paper(size) : Simulation{.size = size, .columns = size};
  if (fan) simulation.fan->arc = arguments.text("geometry") == "fan-arc";
  simulation.object = arguments.choice<Simulation::Object>("phantom");
  simulation.columns = std::lround(arguments.optional_number("columns").value_or(simulation.columns));
  simulation.views = arguments.integer("views");
  simulation.slices = arguments.integer("slices");
  simulation.center = arguments.optional_number("center").value_or((simulation.columns - 1) / 2.0);
  simulation.turn = arguments.optional_number("turn").value_or(simulation.turn);
  simulation.steps = arguments.integer("steps");
  simulation.interlaces = arguments.flag("interlace");
  simulation.photons = arguments.number("photons");
  simulation.dark = arguments.number("dark");
  simulation.blur = arguments.number("blur");
  simulation.flats = arguments.integer("flats");
  simulation.subrays = static_cast<int>(arguments.integer("subrays"));
  simulation.noise = !arguments.flag("no-noise");
  simulation.seed = arguments.integer("seed");
  if (fan && arguments.given("pixel-size"))
    reject("a simulated fan beam has fixed lengths. Leave out --pixel-size");
  if (arguments.given("pixel-size")) simulation.pixel_size = arguments.number("pixel-size");
  if (!simulation.pixel_size && simulation.object == Simulation::Object::head)
    simulation.pixel_size = 1e4 * kHeadField / size;
  if (simulation.steps * simulation.views > std::min(kMostFrames, kMostRays / simulation.columns))
    reject("a slice would have more than {} rays or {} views. Lower --views or --steps", kMostRays,
           kMostFrames);
  return simulation;
}

void simulate(World& /*world*/, const Arguments& arguments) {
  const Simulation simulation = simulation_for(arguments);
  const Path output = arguments.required("output"), truth = arguments.text("truth");
  check_output(output, simulated_scan_kind(), arguments.flag("overwrite"));
  require_space(output, simulation.scan_bytes());
  if (!truth.empty()) {
    if (weakly_canonical(absolute(truth)) == weakly_canonical(absolute(output)))
      reject("--truth and --output are the same file. Choose two");
    check_output(truth, truth_kind(), arguments.flag("overwrite"));
    require_space(truth,
                  VolumeHeader{simulation.steps * simulation.slices, Box::whole(simulation.size)}.bytes());
  }
  const StagedOutput scan(output);
  Pace pace(simulation.slices);
  write_scan(scan.path(), simulation, [&](double done) { show(pace.after(std::lround(done))); });
  if (!truth.empty()) {
    const StagedOutput volume(truth);
    write_truth(volume.path(), simulation);
    volume.commit();
  }
  scan.commit();
  inform(fmt::format("wrote {}: {} views of {} x {}", output.string(), simulation.steps * simulation.views,
                     simulation.slices, simulation.columns));
}

}  // namespace

Command simulate_command() {
  using namespace option;
  return {"simulate",
          "-o SCAN.h5 [OPTIONS]",
          "Make a Data Exchange scan of a phantom.",
          {"proxtomo simulate -o scan.h5 --size 512 --views 256 --slices 16 --truth truth.h5",
           "proxtomo simulate -o series.h5 --size 128 --views 32 --steps 12 --interlace",
           "proxtomo simulate -o head.h5 --phantom head --geometry fan-arc --size 485 --views 180"},
          {{"Output",
            {path("output", "SCAN.h5", "The scan to write."),
             path("truth", "FILE", "Also write the phantom as a volume."),
             flag("overwrite", "Replace files that exist.")}},
           {"Scan",
            {word("phantom", "grain|disc|head|texture",
                  "A porous grain, a disc, Herman's head with tumours, or a core of textured rock."),
             integer("size", "N", "256", 1, 32768, "Pixels across the phantom."),
             integer("views", "V", "256", 2, kMostFrames, "Views."),
             integer("slices", "S", "8", 1, kMostRows, "Detector rows."),
             integer("columns", "auto|N", "auto", 1, kMostColumns,
                     "Detector columns; fewer than the size truncate the views."),
             number("center", "middle|COLUMN", "middle", 0, kMostColumns, "The rotation axis."),
             number("turn", "auto|DEGREES", "auto", 1, 1e6,
                    "Without the end view; auto is 180, or 360 for a fan."),
             integer("steps", "T", "1", 1, 1e5,
                     "A time series: so many steps, each with that turn and those views. Balls grow, move "
                     "and appear in it."),
             flag("interlace", "Put each step's views between those of the steps before."),
             word("geometry", "parallel|fan-arc|fan-flat", "A fan has the distances of a medical scanner."),
             number("pixel-size", "MICRONS", "", 1e-6, 1e7, "Recorded in the scan."),
             integer("subrays", "N", "3", 1, 101, "Rays a detector cell; the texture has two.")}},
           {"Noise",
            {number("photons", "P", "10000", 1e-3, 1e12, "For a detector cell in the open beam."),
             number("dark", "COUNTS", "100", 0, 1e6, "The mean of the dark field."),
             number("blur", "PIXELS", "0", 0, 10,
                    "A scintillator's Gaussian blur, of the noise too; the truth gets the same."),
             integer("flats", "N", "20", 1, 1e4, "Flats, and as many darks."),
             integer("seed", "K", "1", 0, 1e15, "For the phantom and the noise."),
             flag("no-noise", "Store the mean counts.")}},
           log_options()},
          "",
          simulate,
          false,
          "output phantom size views slices photons truth"};
}

}  // namespace proxtomo::cli
