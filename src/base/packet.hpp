#pragma once

#include <cstring>
#include <string>
#include <vector>

#include "base/error.hpp"

/// Values as bytes, between processes of one program. A value is trivially copyable, a string or a
/// vector of values, or has a member `fields(archive)` that calls the archive with its parts.
namespace proxtomo {

using Packet = std::string;

template <bool Reading>
class Archive {
 public:
  explicit Archive(std::conditional_t<Reading, const Packet, Packet>& bytes) : bytes_(bytes) {}

  template <class... Values>
  void operator()(Values&... values) {
    (transfer(values), ...);
  }

 private:
  template <class T>
  void transfer(T& value) {
    if constexpr (std::is_trivially_copyable_v<T>) {
      copy(&value, sizeof(T));
    } else if constexpr (requires { value.fields(*this); }) {
      value.fields(*this);
    } else {
      size_t count = value.size();
      transfer(count);
      value.resize(count);
      if constexpr (std::is_trivially_copyable_v<typename T::value_type>) {
        copy(value.data(), count * sizeof(typename T::value_type));
      } else {
        for (auto& element : value) transfer(element);
      }
    }
  }

  void copy(void* memory, size_t size) {
    if (size == 0) return;
    if constexpr (Reading) {
      if (position_ + size > bytes_.size())
        fail("a message between ranks is cut short. Run one version of proxtomo on all nodes");
      std::memcpy(memory, &bytes_[std::exchange(position_, position_ + size)], size);
    } else {
      bytes_.append(static_cast<const char*>(memory), size);
    }
  }

  std::conditional_t<Reading, const Packet, Packet>& bytes_;
  size_t position_ = 0;
};

template <class T>
Packet pack(T value) {
  Packet bytes;
  Archive<false>{bytes}(value);
  return bytes;
}

template <class T>
T unpack(const Packet& bytes) {
  T value{};
  Archive<true>{bytes}(value);
  return value;
}

}  // namespace proxtomo
