// Command lines and job files, both through Boost.Program_options.
#include <boost/program_options/options_description.hpp>
#include <boost/program_options/parsers.hpp>
#include <boost/program_options/positional_options.hpp>

#include "base/error.hpp"
#include "base/text.hpp"
#include "job/arguments.hpp"
#include "scan/scan.hpp"

namespace proxtomo {
namespace {

namespace po = boost::program_options;
using Pairs = std::vector<std::pair<std::string, std::string>>;

/// Unknown names come back too, for the caller to refuse with a suggestion.
Pairs tokenize(const OptionTable& table, const std::vector<std::string>& words,
               const std::string& positional) {
  po::options_description known;
  for (const OptionGroup& group : table) {
    for (const Option& option : group.options) {
      known.add_options()((option.name == "output" ? "output,o" : option.name).c_str(),
                          new po::untyped_value(option.kind == Option::Kind::flag));
    }
  }
  Pairs pairs;
  bool follows_input = false;
  const std::vector<std::string> places = split(positional, " ");
  try {
    const int style = po::command_line_style::unix_style ^ po::command_line_style::allow_guessing;
    for (const po::option& found :
         po::command_line_parser(words).options(known).style(style).allow_unregistered().run().options) {
      const std::string value = found.value.empty() ? "true" : found.value.front();
      const bool is_later = found.position_key > 0 && known.find_nothrow("then", false) != nullptr;
      if (found.position_key > (positional.empty() ? -1 : std::ssize(places) - 1) &&
          !(is_later && follows_input) &&
          (pairs.empty() || known.find_nothrow(pairs.back().first, false) != nullptr)) {
        reject("'{}' belongs to no option. Quote a pattern, or a path that has spaces, or see --help", value);
      }
      follows_input = found.position_key >= 0;
      const std::string name = is_later ? "then"
                               : found.position_key >= 0
                                   ? places[std::min<size_t>(found.position_key, places.size() - 1)]
                                   : found.string_key;
      if (found.original_tokens.size() > 1 && value.starts_with("--"))
        reject("--{} has no value. Give it one, or leave it out", name);
      pairs.emplace_back(name, value);
    }
  } catch (const po::error& error) {
    reject("{}. See --help", error.what());
  }
  return pairs;
}

/// A value less its quotes or its trailing comment. Inside quotes, a doubled quote is a quote.
std::string unquoted(std::string value) {
  for (const char* curly : {"\u201C", "\u201D"})
    value = value.starts_with("\u201C") || value.starts_with('"') ? replaced(value, curly, "\"") : value;
  if (!value.starts_with('"') && !value.starts_with('\'')) {
    for (const char* comment : {" #", " ;", "\t#", "\t;"}) value = value.substr(0, value.find(comment));
    return trimmed(value);
  }
  std::string inside;
  for (size_t i = 1; i < value.size(); ++i) {
    if (value[i] == value[0] && (i + 1 == value.size() || value[++i] != value[0])) {
      const std::string rest =
          trimmed(value.substr(i + 1 == value.size() && value[i] == value[0] ? i + 1 : i));
      if (rest.empty() || rest[0] == '#' || rest[0] == ';') return inside;
      break;
    }
    inside += value[i];
  }
  reject("the quotes in {} do not pair up. Put one at each end", value);
}

/// A no-break space in a path is a slip of pasting, unless a file or folder has it in its name.
std::string as_spelt_on_disk(const std::string& plain, const std::string& line, const Path& folder) {
  const std::string exact = trimmed(line.substr(line.find_first_of("=:") + 1));
  if (exact == with_plain_spaces(exact) || !with_plain_spaces(exact).starts_with(exact[0])) return plain;
  std::string value =
      (exact[0] == '"' || exact[0] == '\'') && exact.back() != exact[0] ? plain : unquoted(exact);
  std::error_code unusable;
  for (Path part = split(value, ":,")[0]; part != with_plain_spaces(part); part = part.parent_path()) {
    if (exists(folder / part, unusable)) return value;
  }
  return plain;
}

/// Makes the path in "PATH", "PATH:DATASET" or "BEFORE,AFTER" start from `folder`.
std::string anchored(const Option& option, const std::string& value, const Path& folder) {
  const std::vector<std::string> ends = split(value, ":"), parts = split(value, ",");
  if (option.kind != Option::Kind::path || std::ranges::count(option.words(), value) > 0) return value;
  if (ends.size() == 2 && parse_number(ends[0]) && parse_number(ends[1])) return value;
  if (option.name == "then") {
    std::vector<std::string> inputs = split(value, kInputSeparator);
    for (std::string& input : inputs) input = folder / input;
    return joined(inputs, kInputSeparator);
  }
  std::error_code unusable;
  if (option.values.find(':') != std::string::npos && parts.size() == 2 &&
      !exists(folder / ends[0], unusable)) {
    return fmt::format("{},{}", (folder / parts[0]).string(), (folder / parts[1]).string());
  }
  return (folder / value).string();
}

}  // namespace

Arguments Arguments::parse(OptionTable table, const std::vector<std::string>& words,
                           const std::string& positional) {
  Arguments arguments(std::move(table));
  for (const auto& [name, value] : tokenize(arguments.table_, words, positional)) {
    if (name == positional && arguments.given(name)) reject("there is more than one {}. Give just one", name);
    if (name == "then" && arguments.given(name)) {
      arguments.given_[name].append(kInputSeparator).append(arguments.option(name).canonical(value));
    } else {
      arguments.set(name, value);
    }
  }
  if (arguments.given("job")) arguments.add_job_file(arguments.text("job"));
  return arguments;
}

void Arguments::add_job_file(const Path& file) {
  const std::string text = read_text(file);
  try {
    add_job_text(text, file.parent_path());
  } catch (const InputError& error) {
    reject("in {}, {}", file.string(), error.what());
  }
}

void Arguments::add_job_text(const std::string& text, const Path& folder) {
  std::map<std::string, std::string> found;
  int number = 0;
  for (const std::string& whole : split(text, "\n")) {
    const std::string line = trimmed(with_plain_spaces(whole));
    ++number;
    if (line.empty() || line[0] == '#' || line[0] == ';' || line[0] == '[') continue;
    try {
      const size_t sign = line.find_first_of("=:");
      std::string name =
          replaced(replaced(lowercase(unquoted(trimmed(line.substr(0, sign)))), "_", "-"), " ", "-");
      name.erase(0, name.find_first_not_of('-'));
      if (sign == std::string::npos && (find(name) == nullptr || find(name)->kind != Option::Kind::flag)) {
        reject("'{}' is not a setting. Write KEY = VALUE", line.substr(0, 60));
      }
      if (name == "job") reject("a job file cannot name another. Put its lines here");
      const Option& known = option(name);
      std::string value =
          known.canonical(sign == std::string::npos ? "true" : unquoted(trimmed(line.substr(sign + 1))));
      if (known.kind == Option::Kind::path) value = as_spelt_on_disk(value, whole, folder);
      if (known.kind != Option::Kind::flag)
        value =
            tokenize(table_, {fmt::format("--{}={}", name, anchored(known, value, folder))}, "")[0].second;
      if (found.emplace(name, value).first->second != value) reject("'{}' is set twice. Keep one", name);
    } catch (const InputError& error) {
      reject("line {}: {}", number, error.what());
    }
  }
  for (const auto& [name, value] : found) {
    if (given_.emplace(name, value).second) from_file_.insert(name);
  }
}

std::vector<std::string> Arguments::words() const {
  std::vector<std::string> all;
  for (const auto& [name, value] : given_) {
    const Option& known = option(name);
    if (name == "job" || (known.kind == Option::Kind::flag && value == "false")) continue;
    all.push_back(
        known.kind == Option::Kind::flag
            ? "--" + name
            : fmt::format("--{}={}", name, anchored(known, value, std::filesystem::current_path())));
  }
  return all;
}

std::string Arguments::job_text(bool only_given) const {
  std::string lines;
  for (const OptionGroup& group : table_) {
    for (const Option& known : group.options) {
      if ((!group.shapes_result && known.name != "input" && known.name != "then") ||
          text(known.name).empty() || (only_given && !given(known.name)))
        continue;
      const std::string value = anchored(known, text(known.name), std::filesystem::current_path());
      const bool plain = value.find_first_of("\"'#; \t") == std::string::npos;
      lines +=
          fmt::format("{} = {}\n", known.name, plain ? value : '"' + replaced(value, "\"", "\"\"") + '"');
    }
  }
  return lines;
}

}  // namespace proxtomo
