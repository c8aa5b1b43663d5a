#include "service/marks.hpp"

#include "base/json.hpp"

namespace proxtomo::service {

std::string marks_of(const Scan& scan, bool brings_flats, bool brings_darks) {
  constexpr size_t kMarks = 8;
  const Stack& frames = scan.as_stored;
  // The frames with the least keys are marked, and the first. So states of a scan share some, in whatever
  // order its frames come.
  const bool goes_by_names = is_directory(scan.input) && frames.layout().frames == 1;
  std::map<std::uint32_t, Index> by_key;
  const auto key_of = [&](Index frame) {
    return checksum_of(goes_by_names ? frames.file(frame).filename().string() : std::to_string(frame));
  };
  for (const Index frame : indices({0, frames.size()})) by_key[key_of(frame)] = frame;
  while (by_key.size() > kMarks) by_key.erase(std::prev(by_key.end()));
  by_key[key_of(0)] = 0;
  // Where frames are packed together, one row of each is all that is cheap.
  const Index height = frames.layout().rows;
  const Range rows =
      frames.layout().packed_frames == 1 ? Range{0, height} : Range{height / 2, height / 2 + 1};
  Json sums = Json::object();
  for (const auto& [key, frame] : by_key)
    sums[fmt::format("{:08x}", key)] = checksum_of(frames.read({frame, frame + 1}, rows));
  return dumped({{"frames", frames.size()},
                 {"flats", brings_flats ? 1 : 0},
                 {"darks", brings_darks ? 1 : 0},
                 {"sums", sums}},
                -1);
}

Kinship kinship_of(const std::string& marks, const std::string& earlier) {
  const Json now = parse_object(marks), before = parse_object(earlier), sums = member<Json>(now, "sums"),
             earlier_sums = member<Json>(before, "sums");
  bool share_a_frame = false;
  for (const auto& [key, sum] : sums.items()) {
    if (!earlier_sums.contains(key)) continue;
    if (earlier_sums[key] != sum) return Kinship::other;
    share_a_frame = true;
  }
  const auto has_lost = [&](const char* part) {
    return member<Index>(now, part) < member<Index>(before, part);
  };
  return !share_a_frame                                                          ? Kinship::other
         : std::ranges::any_of(std::array{"frames", "flats", "darks"}, has_lost) ? Kinship::lesser
                                                                                 : Kinship::later;
}

}  // namespace proxtomo::service
