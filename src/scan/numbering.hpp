#pragma once

#include <string>
#include <vector>

#include "base/files.hpp"

/// What the numbers in the names of a series of files say.
namespace proxtomo {

/// One value a name; each list is empty if the names hold no such number.
struct Numbering {
  /// The number that counts the files, and its usual step.
  std::vector<Index> counter;
  Index step = 1;
  std::vector<double> degrees;
};

Numbering numbering_of(const std::vector<Path>& files);

/// A name with # for each number, less its sign. The files of a series all have the same.
std::string form_of_name(const Path& file);
/// Splits files of one form where a number is a label, as in "sample2_0087", and where the counter leaps.
std::vector<std::vector<Path>> runs_of_numbers(const std::vector<Path>& files);

/// By their counter, or else by their angles, or else as they came.
std::vector<Path> in_order_of_taking(const std::vector<Path>& files);

/// The whole numbers in a file's name, from left to right.
std::vector<Index> whole_numbers_in(const Path& file);

}  // namespace proxtomo
