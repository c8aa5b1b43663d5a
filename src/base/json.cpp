#include "base/json.hpp"

namespace proxtomo {

std::string dumped(const Json& value, int indent) {
  return value.dump(indent, ' ', false, Json::error_handler_t::replace);
}

Json parse_object(const std::string& text) {
  Json value = Json::parse(text, nullptr, false);
  return value.is_object() ? value : Json::object();
}

Json exact(const std::string& bytes) {
  const bool is_utf8 = Json::parse(dumped(bytes, -1)) == bytes;
  return is_utf8 ? Json(bytes) : Json(std::vector<std::uint8_t>(bytes.begin(), bytes.end()));
}

std::string bytes_in(const Json& value) {
  if (value.is_string()) return value.get<std::string>();
  std::string bytes;
  for (const Json& byte : value) bytes += byte.is_number() ? static_cast<char>(byte.get<int>()) : '?';
  return bytes;
}

Json paths_to_json(const std::vector<Path>& paths) {
  Json list = Json::array();
  for (const Path& path : paths) list.push_back(exact(path));
  return list;
}

std::vector<Path> paths_in_json(const Json& list) {
  std::vector<Path> paths;
  for (const Json& path : list) paths.emplace_back(bytes_in(path));
  return paths;
}

Json read_json(const Path& file) { return parse_object(read_bytes(file)); }

Json readers_to_json(const Readers& readers) {
  return readers.are_all ? Json() : Json{{"users", readers.users}, {"groups", readers.groups}};
}

Readers readers_in_json(const Json& stored) {
  return {stored.is_null(), member<std::set<uid_t>>(stored, "users"),
          member<std::set<gid_t>>(stored, "groups")};
}

}  // namespace proxtomo
