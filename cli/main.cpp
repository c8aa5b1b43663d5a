#include <malloc.h>

#include <csignal>
#include <cstdio>

#include "base/progress.hpp"
#include "base/ranks.hpp"
#include "base/text.hpp"
#include "cli/command.hpp"
#include "gpu/devices.hpp"
#include "job/recon_options.hpp"
#include "mpi/world.hpp"
#include "service/slurm.hpp"

namespace proxtomo::cli {
namespace {

std::vector<Command> all_commands() {
  return {recon_command(),        look_command(),      preview_command(), inspect_command(),
          status_command(),       report_command(),    export_command(),  simulate_command(),
          submit_command(),       supervise_command(), serve_command(),   cancel_command(),
          retry_command(),        doctor_command(),    scaling_command(), convergence_command(),
          detectability_command()};
}

bool is_help(const std::string& word) { return word == "--help" || word == "-h" || word == "help"; }

/// What a command line asks for: a text, or a command with its words.
struct Wish {
  std::string text;
  std::optional<Command> command = {};
  std::vector<std::string> words = {};
};

Wish wish_in(std::vector<std::string> words) {
  const std::vector<Command> commands = all_commands();
  if (words.empty()) reject("no command was given. See proxtomo --help");
  if (is_help(words[0]) && words.size() > 1) std::rotate(words.begin(), words.begin() + 1, words.end());
  if (is_help(words[0]) || (words[0] == "study" && words.size() == 2 && is_help(words[1])))
    return {overview(commands)};
  if (words[0] == "--version") return {"proxtomo " PROXTOMO_VERSION "\n"};
  if (words[0] == "--manual") return {manual(commands, words.back())};
  const Index length = words[0] == "study" && words.size() > 1 ? 2 : 1;
  const std::string name = joined({words.begin(), words.begin() + length}, " ");
  words.erase(words.begin(), words.begin() + length);
  const auto command = std::ranges::find(commands, name, &Command::name);
  if (command == commands.end()) {
    std::vector<std::string> names;
    std::ranges::transform(commands, std::back_inserter(names), &Command::name);
    reject("there is no command '{}'.{} See proxtomo --help", name, suggestion(name, names));
  }
  if (std::ranges::count(words, "--help-all") > 0) return {help(*command)};
  if (std::ranges::count(words, "--help") + std::ranges::count(words, "-h") > 0 ||
      words == std::vector<std::string>{"help"})
    return {short_help(*command)};
  return {"", *command, words};
}

void run_command(World& world, const Command& command, const Arguments& arguments) {
  // Each would take the whole job for its own.
  if (world.size() == 1 && launched_ranks() > 1 && (command.collective || !has_mpi()) &&
      !arguments.given("mpi-plugin")) {
    // The first says it for all.
    if (!is_first_launched()) std::_Exit(kComplete);
    require_mpi_for(launched_ranks());
    reject("these tasks were started without an MPI that this build can join, so each is alone. {}",
           service::cure_for_lone_tasks(mpi::library_version()));
  }
  command.collective ? command.run(world, arguments)
                     : world.on_master([&] { command.run(world, arguments); });
}

int run(const std::vector<std::string>& words) {
  // The options come first, since they say how long to wait for the other ranks.
  Wish wish;
  Arguments arguments({});
  const Failure bad_usage = Failure::of([&] {
    wish = wish_in(words);
    if (const auto& command = wish.command)
      arguments = Arguments::parse(command->options, wish.words, command->positional);
    if (arguments.find("quiet") != nullptr) set_verbosity(verbosity_of(arguments));
  });
  if (wish.command && wish.command->collective) catch_signals();
  // Those that start jobs pass the option on.
  const bool has_verdict = arguments.given("verdict") && arguments.find("partition") == nullptr;
  const Caller caller{gpu::find_gpus, [](const Note& note) { show(note); },
                      [](const Headway& headway) { show(headway); }, is_verbose()};
  mpi::WatchedWorld world(caller, patience_for(arguments), has_verdict ? arguments.text("verdict") : "");
  return world.leave(Failure::of([&] {
    world.together([&] { bad_usage.raise(); });
    if (wish.command) run_command(world, *wish.command, arguments);
    end_progress();
    if (world.is_master()) fmt::print("{}", wish.text);
    if (std::fflush(stdout) != 0) fail("cannot write to standard output: {}", last_system_error());
  }));
}

}  // namespace
}  // namespace proxtomo::cli

int main(int argc, char** argv) {
  // A file that outgrows its limit is then an error with a message, not a death.
  static_cast<void>(std::signal(SIGXFSZ, SIG_IGN));
  // Each slice takes and frees the same large arrays. Kept in one heap, they cost no page faults.
  mallopt(M_ARENA_MAX, 1);
  mallopt(M_MMAP_THRESHOLD, 32 << 20);
  mallopt(M_TRIM_THRESHOLD, 256 << 20);
  const int status = proxtomo::cli::run({argv + 1, argv + argc});
  // A cancelled thread may still be in a projection, so nothing static may be torn down.
  std::_Exit(status);
}
