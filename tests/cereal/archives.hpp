// cereal's archives, as functions between an object and its bytes.
#pragma once

// Before guira's header, since it has a save and a load that match any type with a mapped_type.
#include <cereal/types/unordered_map.hpp>

#include <guira/cereal.hpp>

#include <cereal/archives/binary.hpp>
#include <cereal/archives/portable_binary.hpp>
#include <cereal/types/string.hpp>
#include <cereal/types/unordered_set.hpp>
#include <cereal/types/vector.hpp>
#ifdef GUIRA_WITH_JSON
#include <cereal/archives/json.hpp>
#endif

#include <sstream>
#include <string>
#include <unordered_map>

#include "map/maps.hpp"

namespace guira::test {

template <class Output, class Input, auto... Options>
struct archive_format {
  static std::string bytes_of(const auto&... saved) {
    std::ostringstream bytes;
    Output(bytes, Options()...)(saved...);
    return bytes.str();
  }

  static void load(const std::string& saved, auto&... loaded) {
    std::istringstream bytes(saved);
    Input{bytes}(loaded...);
  }
};

struct binary : archive_format<cereal::BinaryOutputArchive, cereal::BinaryInputArchive> {};

// Big-endian, so that most machines have to swap the bytes.
struct portable : archive_format<cereal::PortableBinaryOutputArchive, cereal::PortableBinaryInputArchive,
                                 cereal::PortableBinaryOutputArchive::Options::BigEndian> {};

#ifdef GUIRA_WITH_JSON
struct json : archive_format<cereal::JSONOutputArchive, cereal::JSONInputArchive> {};
using archive_formats = testing::Types<binary, portable, json>;
#else
using archive_formats = testing::Types<binary, portable>;
#endif

template <class Key, class T, class... Rest>
std::unordered_map<Key, T> standard_copy_of(const map<Key, T, Rest...>& table) {
  const auto all = table.lock_all();
  return {all.begin(), all.end()};
}

}  // namespace guira::test
