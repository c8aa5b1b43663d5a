#pragma once

#include <nlohmann/json.hpp>

#include "base/files.hpp"

namespace proxtomo {

using Json = nlohmann::ordered_json;

/// Bytes that are not UTF-8 are replaced. With an `indent` of -1 it is one line.
std::string dumped(const Json& value, int indent = 2);

/// An empty object for anything but an object, be it missing or half written.
Json parse_object(const std::string& text);
Json read_json(const Path& file);

/// A file's name may be any bytes, and must come back as it was: a string if it is UTF-8, and else a list of
/// bytes.
Json exact(const std::string& bytes);
std::string bytes_in(const Json& value);
Json paths_to_json(const std::vector<Path>& paths);
std::vector<Path> paths_in_json(const Json& list);

Json readers_to_json(const Readers& readers);
/// All, for null.
Readers readers_in_json(const Json& stored);

/// `otherwise` where the key is missing or has another type.
template <class T>
T member(const Json& object, const char* key, T otherwise = {}) {
  try {
    return object.contains(key) ? object.at(key).get<T>() : otherwise;
  } catch (const Json::exception&) {
    return otherwise;
  }
}

}  // namespace proxtomo
