#pragma once

#include <cstring>
#include <optional>
#include <string>
#include <tuple>

#include "base/error.hpp"

/// Values as bytes, between processes of one program. A value is trivially copyable; a string, a vector or an
/// optional of values; or has a member `fields()` that ties its parts.
namespace proxtomo {

using Packet = std::string;

/// Calls copy(memory, bytes) for each plain part of a value. A count comes before what it counts.
template <class T, class Copy>
void each_part(T& value, const Copy& copy) {
  if constexpr (std::is_trivially_copyable_v<T>) {
    copy(&value, sizeof(T));
  } else if constexpr (requires { value.fields(); }) {
    std::apply([&](auto&... parts) { (each_part(parts, copy), ...); }, value.fields());
  } else if constexpr (requires { value.has_value(); }) {
    bool has_value = value.has_value();
    each_part(has_value, copy);
    if (has_value) each_part(value ? *value : value.emplace(), copy);
  } else {
    size_t count = value.size();
    each_part(count, copy);
    value.resize(count);
    if constexpr (std::is_trivially_copyable_v<typename T::value_type>) {
      if (count > 0) copy(value.data(), count * sizeof(typename T::value_type));
    } else {
      for (auto& element : value) each_part(element, copy);
    }
  }
}

template <class T>
Packet pack(T value) {
  Packet bytes;
  each_part(value,
            [&](const void* memory, size_t size) { bytes.append(static_cast<const char*>(memory), size); });
  return bytes;
}

template <class T>
T unpack(std::string_view bytes) {
  T value{};
  each_part(value, [&](void* memory, size_t size) {
    if (size > bytes.size())
      fail("a message between ranks is cut short. Run one version of proxtomo on all nodes");
    std::memcpy(memory, bytes.data(), size);
    bytes.remove_prefix(size);
  });
  return value;
}

}  // namespace proxtomo
