#pragma once

#include "job/arguments.hpp"
#include "run/world.hpp"

namespace proxtomo::cli {

struct Command {
  std::string name;
  std::string usage;  ///< what follows the name
  std::string summary;
  std::vector<std::string> examples;
  OptionTable options;
  std::string positional;  ///< the options that bare words set
  std::function<void(World&, const Arguments&)> run;
  bool collective = false;  ///< else only rank 0 runs it
  std::string usual = {};   ///< the options that --help shows, if all would not fit a screen
};

Command recon_command(), preview_command(), inspect_command(), status_command(), report_command(),
    export_command();
Command simulate_command(), submit_command(), supervise_command(), serve_command(), cancel_command(),
    retry_command(), look_command(), doctor_command();
Command scaling_command(), convergence_command(), detectability_command();

/// What `proxtomo --help` and `proxtomo COMMAND --help-all` print.
std::string overview(const std::vector<Command>& commands);
std::string help(const Command& command);
/// For --help and -h: about a screen.
std::string short_help(const Command& command);
/// All commands, as "markdown", "man" or "bash".
std::string manual(const std::vector<Command>& commands, const std::string& format);

}  // namespace proxtomo::cli
