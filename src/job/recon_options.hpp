#pragma once

#include "base/progress.hpp"
#include "job/arguments.hpp"
#include "scan/scan.hpp"
#include "solve/settings.hpp"

namespace proxtomo {

/// The options that find a scan's frames and angles.
OptionGroup reading_options();
/// The input, and all that shapes the volume.
OptionTable result_options();
/// Those, with the output and how the job is run: what `recon` and a job file take.
OptionTable recon_options();
Option verdict_option();
Option window_option();
/// Nothing for auto. Refuses anything but LOW:HIGH.
std::optional<std::pair<double, double>> given_window(const Arguments& arguments);
OptionGroup log_options();
Verbosity verbosity_of(const Arguments& job);
/// --backend, --threads and --memory.
std::vector<Option> device_options();
/// Those with the ones that shape a result.
OptionTable library_options();

/// Gives the options that `--preset` sets their values, unless they are given. Then as `with_prior`.
Arguments with_preset(Arguments job);
/// Names TV as the prior where the other options ask for it.
Arguments with_prior(Arguments job);
bool is_hyperbolic(const Arguments& job);

/// "--filter was hann and is now ramp; ...", of the settings that shape a result. Paths are left out, since
/// files may move.
std::string changed_settings(const Arguments& before, const Arguments& now);

/// The files and folders that an option's value names, if it is of that kind.
std::vector<Path> paths_in(const Arguments& job, const std::string& name);

ScanOptions scan_options(const Arguments& job);
/// With a prior of no weight.
SolverSettings solver_settings(const Arguments& job);

/// "4G", "512M", "1.5 GiB" or plain bytes.
double parse_bytes(const std::string& option, const std::string& text);

}  // namespace proxtomo
