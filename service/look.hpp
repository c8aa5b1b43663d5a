#pragma once

#include "base/failure.hpp"
#include "base/json.hpp"
#include "job/arguments.hpp"
#include "scan/arrival.hpp"

/// The server never opens a scan, which might crash or hang it. It starts `proxtomo look` for that.
namespace proxtomo::service {

/// What `look` found.
struct Look {
  Failure failure;
  Arrival arrival;
  bool has_writer = false;
  std::vector<Path> files;       ///< that the scan reads or links to, besides the input and what lies in it
  std::vector<Path> view_files;  ///< those of them that hold its views
  std::string stamp;             ///< changes when the scan does
  Index slices = 0, size = 0, slabs = 0;
  double bytes = 0;  ///< of the volume
  std::vector<std::string> warnings;
  std::string gain = {};  ///< over FBP, in words, once the volume is done
  std::string marks = {};
  std::vector<Path> left_out = {};  ///< images in its folder
  Readers readers = {};             ///< of all that was read, but for the folders above the scan's own

  [[nodiscard]] Json to_json() const;
  static Look from_json(const Json& stored);
};

/// The options of `look`, besides those that shape a result.
OptionGroup look_options();

/// Draws preview.png and thumbnail.png in `folder`, if the scan opens.
Look take_look(const Arguments& arguments, const Path& folder);

}  // namespace proxtomo::service
