#include "base/text.hpp"
#include "cli/command.hpp"
#include "job/recon_options.hpp"

namespace proxtomo::cli {
namespace {

constexpr const char* kExitStatus =
    "Exit status: 0 complete; 2 bad usage or input; 75 stopped and resumable; 1 anything else.";

std::string markdown(const std::vector<Command>& commands) {
  std::string text =
      "# Options\n\nThis page is the output of `proxtomo --manual markdown`. Defaults are in square "
      "brackets.\n\n```text\n" +
      overview(commands) + "```\n";
  for (const Command& command : commands)
    text += fmt::format("\n## {}\n\n```text\n{}```\n", command.name, help(command));
  return text;
}

std::string man_page(const std::vector<Command>& commands) {
  const auto roff = [](const std::string& text) {
    return "\\&" + replaced(replaced(replaced(text, "\\", "\\e"), "-", "\\-"), "\n", "\n\\&");
  };
  std::string text = ".TH PROXTOMO 1 \"\" \"proxtomo " PROXTOMO_VERSION
                     "\"\n.SH NAME\nproxtomo \\- iterative reconstruction for synchrotron tomography\n";
  text += fmt::format(".SH SYNOPSIS\n.nf\n{}\n.fi\n", roff(overview(commands)));
  for (const Command& command : commands)
    text += fmt::format(".SH \"{}\"\n.nf\n{}\n.fi\n", command.name, roff(help(command)));
  return text;
}

std::string bash_completion(const std::vector<Command>& commands) {
  std::string names = "study", studies, cases;
  for (const Command& command : commands) {
    (command.name.starts_with("study ") ? studies : names) += " " + split(command.name, " ").back();
    std::string flags;
    for (const OptionGroup& group : command.options) {
      for (const Option& option : group.options) {
        flags += " --" + option.name;
        if (option.kind == Option::Kind::word)
          cases += fmt::format("    '{} --{} '*) words='{}' ;;\n", command.name, option.name,
                               joined(option.words(), " "));
      }
    }
    cases += fmt::format("    '{} '*' -'*) words='--help --help-all{}' ;;\n", command.name, flags);
  }
  return fmt::format(R"(_proxtomo() {{
  local name=${{COMP_WORDS[1]}} current=${{COMP_WORDS[COMP_CWORD]}} words=
  [[ $name == study ]] && name="study ${{COMP_WORDS[2]}}"
  case "$name ${{COMP_WORDS[COMP_CWORD - 1]}} $current" in
{}  esac
  [[ $COMP_CWORD == 1 ]] && words='{}'
  [[ $COMP_CWORD == 2 && $name == study* ]] && words='{}'
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}}
complete -o default -F _proxtomo proxtomo
)",
                     cases, names, studies);
}

std::string python_type(const Option& option) {
  std::vector<std::string> kinds, words = option.words();
  if (option.kind == Option::Kind::flag || std::ranges::count(words, "off") > 0) kinds.emplace_back("bool");
  if (option.kind == Option::Kind::number) kinds.emplace_back("float");
  if (option.kind == Option::Kind::integer) kinds.emplace_back("int");
  if (option.kind == Option::Kind::path) kinds.emplace_back("PathLike[str]");
  if (option.values.find("A:B") != std::string::npos) kinds.emplace_back("slice");
  if (option.name == "skip-views") kinds.emplace_back("Sequence[int | slice]");
  if (option.name == "shifts" || option.name == "lifts" || option.name == "start")
    kinds.emplace_back("ArrayLike");
  if (option.name == "angles") kinds.emplace_back("tuple[float, float]");
  if (option.kind == Option::Kind::text || option.kind == Option::Kind::path) {
    kinds.emplace_back("str");
  } else if (!words.empty()) {
    kinds.push_back(fmt::format("Literal[\"{}\"]", joined(words, "\", \"")));
  }
  return joined(kinds, " | ");
}

std::string python_module() {
  std::string types, descriptions;
  for (const OptionGroup& group : library_options()) {
    for (const Option& option : group.options) {
      if (option.name == "input" || option.name == "flats" || option.name == "darks") continue;
      const std::string name = replaced(option.name, "-", "_");
      types += fmt::format("    {}: {}\n", name, python_type(option));
      descriptions += fmt::format(
          "    {} : {}{}\n        {}\n", name, option.values.empty() ? "bool" : option.values,
          option.fallback.empty() ? "" : ", default " + option.fallback, replaced(option.help, "--", ""));
    }
  }
  return fmt::format(
      R"py("""The keywords of `recon`. This file is the output of `proxtomo --manual python`."""

from collections.abc import Sequence
from os import PathLike
from typing import Literal, TypedDict

from numpy.typing import ArrayLike


class Options(TypedDict, total=False):
{}

DESCRIPTIONS = """
{}"""
)py",
      types, descriptions);
}

}  // namespace

std::string overview(const std::vector<Command>& commands) {
  std::string text = "Usage: proxtomo COMMAND [OPTIONS]\n\n";
  for (const Command& command : commands) text += fmt::format("  {:<21}{}\n", command.name, command.summary);
  return text +
         fmt::format(
             "\nproxtomo COMMAND --help lists a command's usual options, and --help-all the rest.\n{}\n",
             kExitStatus);
}

std::string help(const Command& command) {
  // The options that a command shares with recon are listed there alone.
  OptionTable own = command.options;
  const bool shares = command.name != "recon" && std::erase_if(own, [](const OptionGroup& group) {
                                                   return group.shapes_result && group.title != "Reading";
                                                 }) > 0;
  if (shares) std::erase_if(own, [](const OptionGroup& group) { return group.shapes_result; });
  return fmt::format(
      "Usage: proxtomo {} {}\n\n{}{}\n{}\nExamples:\n  {}\n", command.name, command.usage, command.summary,
      shares ? "\nIt also takes recon's options for reading, geometry, cleaning and the method." : "",
      describe(own), joined(command.examples, "\n  "));
}

std::string short_help(const Command& command) {
  if (command.usual.empty()) return help(command);
  const Arguments all(command.options);
  OptionGroup usual{"The usual options"};
  for (const std::string& name : split(command.usual, " ")) {
    if (const Option* option = all.find(name)) usual.options.push_back(*option);
  }
  return fmt::format(
      "Usage: proxtomo {0} {1}\n\n{2}\n{3}\nExample:\n  {4}\n\nproxtomo {0} --help-all lists every option.\n",
      command.name, command.usage, command.summary, describe({usual}), command.examples[0]);
}

std::string manual(const std::vector<Command>& commands, const std::string& format) {
  if (format == "markdown") return markdown(commands);
  if (format == "man") return man_page(commands);
  if (format == "python") return python_module();
  if (format != "bash") reject("--manual cannot be '{}'. Give markdown, man, bash or python", format);
  return bash_completion(commands);
}

}  // namespace proxtomo::cli
