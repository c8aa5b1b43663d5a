#pragma once

#include <map>
#include <optional>
#include <set>

#include "base/files.hpp"
#include "job/option.hpp"

namespace proxtomo {

/// The checked values of a table's options: those given, over the defaults.
class Arguments {
 public:
  explicit Arguments(OptionTable table) : table_(std::move(table)) {}

  /// A word without an option before it is the value of `positional`, which may name several in turn. With a
  /// `job` option, that file gives what the command line does not.
  static Arguments parse(OptionTable table, const std::vector<std::string>& words,
                         const std::string& positional = {});

  /// Takes the keys that are not yet given from a job file's text.
  void add_job_text(const std::string& text, const Path& folder);
  void add_job_file(const Path& file);

  void set(const std::string& name, const std::string& value);
  void set(const std::string& name, double value);
  void unset(const std::string& name) { given_.erase(name); }

  [[nodiscard]] const OptionTable& table() const { return table_; }
  [[nodiscard]] std::vector<std::string> names() const;
  [[nodiscard]] const Option* find(const std::string& name) const;
  [[nodiscard]] bool given(const std::string& name) const { return given_.contains(name); }
  [[nodiscard]] bool is_from_file(const std::string& name) const {
    return given(name) && from_file_.contains(name);
  }
  /// Empty if there is neither a value nor a default.
  [[nodiscard]] const std::string& text(const std::string& name) const;
  /// Refuses if there is no value.
  [[nodiscard]] const std::string& required(const std::string& name) const;
  [[nodiscard]] bool flag(const std::string& name) const { return text(name) == "true"; }
  [[nodiscard]] bool is_auto(const std::string& name) const { return text(name) == "auto"; }
  /// Nothing if the value is a word.
  [[nodiscard]] std::optional<double> optional_number(const std::string& name) const;
  [[nodiscard]] double number(const std::string& name) const { return optional_number(name).value(); }
  [[nodiscard]] Index integer(const std::string& name) const { return std::llround(number(name)); }
  /// The enumerator whose place is that of the value among the option's words, after `skipped` of them.
  template <class Enum>
  [[nodiscard]] Enum choice(const std::string& name, int skipped = 0) const {
    return static_cast<Enum>(word_index(name) - skipped);
  }
  /// "A:B" within 0 .. count, where either end may be left out; all of it for "all".
  [[nodiscard]] Range range(const std::string& name, Index count) const;

  /// Takes the keys that are not yet given from another's, as if from a job file.
  void add_defaults(const Arguments& other);
  /// The given options that `table` has too.
  [[nodiscard]] Arguments restricted(OptionTable table) const;
  /// The given options as command-line words, with absolute paths.
  [[nodiscard]] std::vector<std::string> words() const;
  /// A job file with the input and every setting that shapes the result.
  [[nodiscard]] std::string job_text(bool only_given = false) const;

 private:
  [[nodiscard]] const Option& option(const std::string& name) const;
  [[nodiscard]] int word_index(const std::string& name) const;

  OptionTable table_;
  std::map<std::string, std::string> given_;
  std::set<std::string> from_file_;
};

/// The table as `--help` shows it.
std::string describe(const OptionTable& table);

}  // namespace proxtomo
