#pragma once

#include "base/progress.hpp"
#include "job/arguments.hpp"
#include "job/request.hpp"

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
/// Drops the layers' own values of what the command line gives for the whole volume.
void override_layers(std::vector<Layer>& layers, const Arguments& job);

/// Of the options that `recon` has too, with their preset.
Request request_of(const Arguments& given);
Arguments arguments_of(const Request& request);
/// From --silence and --stall, where the command has them.
Patience patience_for(const Arguments& job);

/// A warning for each option that the user gave and that has no effect.
Notes unused_options(const Arguments& given);
/// A job file's text without the keys that have no effect.
std::string used_keys(const std::string& job_text);

/// The files and folders that an option's value names, if it is of that kind.
std::vector<Path> paths_in(const Arguments& job, const std::string& name);

/// "4G", "512M", "1.5 GiB" or plain bytes.
double parse_bytes(const std::string& option, const std::string& text);

}  // namespace proxtomo
