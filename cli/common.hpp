#pragma once

#include "cli/command.hpp"
#include "job/recon_options.hpp"
#include "run/run.hpp"

/// What several commands need.
namespace proxtomo::cli {

/// `recon`'s options for shaping a result, a command's own, and those for an output folder and devices.
OptionTable with_result_options(OptionGroup own);

/// Collective. The command `recon`.
void reconstruct(World& world, const Arguments& given);

/// The scan that the options name, with a warning for each that has no effect.
Input input_of(World& world, const Arguments& given);
/// A job for the command's `--slice`, by default the middle one.
SettledJob settle_one_slice(World& world, const Arguments& given);

/// "A,B,C" as numbers of at least `least`.
std::vector<double> number_list(const Arguments& arguments, const std::string& name, double least);

/// The `--output` folder, made if need be. Refuses one with files in it, unless `--overwrite`.
Path output_folder(const Arguments& arguments);
std::vector<Option> folder_options();

/// For `srun --mpi=`: the command's `--mpi`, or else one that works here.
std::string mpi_plugin(const Arguments& arguments);

}  // namespace proxtomo::cli
