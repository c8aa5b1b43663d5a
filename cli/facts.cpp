#include "cli/facts.hpp"

#include "base/file_lock.hpp"
#include "base/text.hpp"

namespace proxtomo::cli {
namespace {

std::string plain(const Json& value) {
  if (value.is_null()) return "unknown";
  if (value.is_number_float()) return fmt::format("{:.7g}", value.get<double>());
  if (value.is_string())
    return replaced(replaced(trimmed(value.get<std::string>()), "\x1B", "?"), "\n", "\n  ");
  if (!value.is_object()) return dumped(value, -1);
  std::vector<std::string> parts;
  for (const auto& [key, inner] : value.items()) parts.push_back(key + " " + plain(inner));
  return joined(parts, ", ");
}

}  // namespace

Json volume_facts(const Path& path) {
  const Volume volume(path);
  const VolumeHeader& header = volume.header();
  const bool complete = volume.is_complete();
  const auto ratio = header.error_over_fbp();
  Json times = Json::array();
  for (const RankTimes& rank : volume.times())
    times.push_back(
        {{"read", rank.read}, {"compute", rank.compute}, {"write", rank.write}, {"wait", rank.wait}});
  Json facts = {{"kind", "volume"},
                {"state", complete                  ? "complete"
                          : FileLock::is_held(path) ? "running"
                                                    : "unfinished"},
                {"complete", complete},
                {"done", volume.finished()},
                {"slices", header.images()},

                {"size", header.width()},
                {"box", header.box.text()},
                {"origin", {{"z", header.origin()[0]}, {"y", header.origin()[1]}, {"x", header.origin()[2]}}},
                {"units", header.units()},
                {"pixel_size_um", header.pixel_size ? Json(*header.pixel_size) : Json()},
                {"sample", header.sample.empty() ? Json() : Json(header.sample)},
                {"center", header.center},
                {"gain", ratio ? Json(gain_in_words(*ratio)) : Json()},
                {"error_over_fbp", ratio ? Json{{"low", (*ratio)[0]}, {"high", (*ratio)[1]}} : Json()},
                {"held_out", header.held_out ? Json{{"error", header.held_out->error},
                                                    {"fbp_error", header.held_out->fbp_error},
                                                    {"fbp_filter", header.held_out->filter}}
                                             : Json()},
                {"rank_seconds", times},
                {"mends", header.notes.mends()},
                {"warnings", header.notes.warnings()},
                {"warning_codes", header.notes.warning_codes()}};
  if (header.is_series()) facts["steps"] = header.timeline.count();
  return facts;
}

void print_facts(const Json& facts, bool as_json) {
  if (as_json) return fmt::print("{}\n", dumped(facts, 2));
  for (const auto& [key, value] : facts.items()) {
    // A scan's mends are among what was inferred.
    if (key == "warning_codes" || (key == "mends" && facts.contains("inferred"))) continue;
    if (!value.is_array())
      fmt::print("{}:{}{}\n", key, plain(value).find('\n') == std::string::npos ? " " : "\n  ", plain(value));
    if (!value.is_array() || value.empty()) continue;
    fmt::print("{}:\n", key);
    for (const Json& element : value) fmt::print("  {}\n", plain(element));
  }
}

}  // namespace proxtomo::cli
