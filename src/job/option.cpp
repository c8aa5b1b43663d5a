#include "job/option.hpp"

#include <climits>

#include "base/error.hpp"
#include "base/text.hpp"

namespace proxtomo {
namespace {

/// Takes a decimal comma, unless it could be a separator of thousands.
std::optional<double> typed_number(const std::string& text) {
  const std::vector<std::string> parts = split(text, ",");
  const bool decimal = parts.size() == 2 && (parts[1].size() != 3 || parts[0] == "0" || parts[0] == "-0");
  return parse_number(decimal ? joined(parts, ".") : text);
}

std::string describe(const Option& option) {
  std::vector<std::string> kinds = option.words();
  if (option.kind == Option::Kind::flag) kinds = {"true", "false"};
  if (option.kind == Option::Kind::number || option.kind == Option::Kind::integer) {
    kinds.push_back(fmt::format("a {} from {:.7g} to {:.7g}",
                                option.kind == Option::Kind::integer ? "whole number" : "number",
                                option.least, option.most));
  }
  if (kinds.size() > 1) kinds.back().insert(0, "or ");
  return joined(kinds, kinds.size() > 2 ? ", " : " ");
}

}  // namespace

std::vector<std::string> Option::words() const {
  std::vector<std::string> all = split(values, "|");
  std::erase_if(all, [](const std::string& word) { return word.empty() || word != lowercase(word); });
  return all;
}

std::string Option::canonical(const std::string& value) const {
  std::string word = replaced(lowercase(trimmed(value)), "_", "-");
  const bool yes = word == "true" || word == "yes" || word == "on" || word == "1";
  const bool no = word == "false" || word == "no" || word == "off" || word == "0";
  const std::vector<std::string> known = words();
  if (kind == Kind::flag && (yes || no)) return yes ? "true" : "false";
  if (kind == Kind::word && (yes || no) && std::ranges::count(known, "on") > 0) return yes ? "on" : "off";
  if (std::ranges::count(known, word) > 0) return word;
  if (word.empty()) reject("--{} has no value. Give it one, or leave it out", name);
  if (kind == Kind::text || kind == Kind::path) {
    if (value.find_first_of("\n\r") != std::string::npos)
      reject("--{} has a line break in it, which a job file cannot hold. Rename the file", name);
    const auto is_too_long = [](const std::string& part) { return part.size() > NAME_MAX; };
    if (kind == Kind::path && (split(value, "|")[0].size() > 2 * PATH_MAX ||
                               std::ranges::any_of(split(value, "/:,|"), is_too_long)))
      reject("--{} is too long for a path: '{}'. Check what was pasted there", name, value);
    return value;
  }
  const std::vector<std::string> parts = split(word, "/");
  double number = kind == Kind::number || kind == Kind::integer ? typed_number(word).value_or(kNaN) : kNaN;
  // Where the help shows a quotient, one may be given.
  if (parts.size() == 2 && values.find('/') != std::string::npos) {
    const double quotient = typed_number(parts[0]).value_or(kNaN) / typed_number(parts[1]).value_or(kNaN);
    number = parse_number(fmt::format("{:.12g}", quotient)).value_or(kNaN);
  }
  if (!(number >= least && number <= most) || (kind == Kind::integer && number != std::round(number)))
    reject("--{} cannot be '{}'. Give {}.{}", name, value, describe(*this),
           std::isnan(number) ? suggestion(word, known) : "");
  return fmt::format("{}", number + 0.0);
}

}  // namespace proxtomo
