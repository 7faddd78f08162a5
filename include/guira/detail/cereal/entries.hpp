// Reads a table's entries from a cereal archive. A count in the archive may be corrupt, so memory is
// allocated as the data arrives, and never from the count alone.
#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include <cereal/cereal.hpp>

#include <guira/detail/table.hpp>

// These archives are only declared. Including their headers would register them with cereal, and every
// polymorphic type in the program would then have to be serialisable with them.
namespace cereal {
class BinaryInputArchive;
class PortableBinaryInputArchive;
}  // namespace cereal

namespace guira::detail {

template <class Archive>
concept output_archive = Archive::is_saving::value;

template <class Archive>
concept input_archive = Archive::is_loading::value;

template <class Archive>
concept plain_binary_archive = std::same_as<Archive, cereal::BinaryInputArchive> ||
                               std::same_as<Archive, cereal::PortableBinaryInputArchive>;

// The types that load_part() reads in pieces: strings, and vectors of numbers or of such sequences. Vectors
// of a user's type are left to cereal, because the user may have given them another layout, and because
// cereal may keep the address of an element that would move as the vector grew.
template <class U>
inline constexpr bool is_plain_sequence = false;
template <class Char, class Traits, class Allocator>
inline constexpr bool is_plain_sequence<std::basic_string<Char, Traits, Allocator>> =
    std::is_arithmetic_v<Char>;
template <class Element, class Allocator>
inline constexpr bool is_plain_sequence<std::vector<Element, Allocator>> =
    is_plain_sequence<Element> || (std::is_arithmetic_v<Element> && !std::same_as<Element, bool>);

template <input_archive Archive>
cereal::size_type load_count(Archive& archive) {
  cereal::size_type count = 0;
  archive(cereal::make_size_tag(count));
  return count;
}

// Loads a key or a value, under `name` if one is given. cereal would allocate a whole string or vector from
// its count before reading any of it, so from a binary archive those are read here in pieces.
template <input_archive Archive, class U>
void load_part(Archive& archive, U& part, const char* name = nullptr) {
  if constexpr (plain_binary_archive<Archive> && is_plain_sequence<U>) {
    using element = typename U::value_type;
    constexpr cereal::size_type most_in_piece = 65'536;
    part.clear();
    for (cereal::size_type left = load_count(archive); left > 0;) {
      if constexpr (std::is_arithmetic_v<element>) {
        const auto piece = static_cast<std::size_t>(std::min(left, most_in_piece));
        part.resize(part.size() + piece);
        archive(cereal::binary_data(part.data() + (part.size() - piece), piece * sizeof(element)));
        left -= static_cast<cereal::size_type>(piece);
      } else {
        load_part(archive, part.emplace_back());
        --left;
      }
    }
    part.shrink_to_fit();
  } else if (name != nullptr) {
    archive(cereal::make_nvp(name, part));
  } else {
    archive(part);
  }
}

// Replaces cereal's MapItem. The value is loaded directly into the table, so it need not be movable.
template <class Table>
  requires table_config<typename Table::config>
struct map_item {
  template <input_archive Archive>
  void CEREAL_LOAD_FUNCTION_NAME(Archive& archive) {
    using config = typename Table::config;
    auto key = typename config::key_type();
    load_part(archive, key, "key");
    filled.modify(key, [&](typename Table::cursor& entry) {
      if (entry.found()) {
        auto dropped = typename config::mapped_type();  // of equal keys, the first is kept
        load_part(archive, dropped, "value");
      } else {
        entry.emplace_absent(std::move(key));
        load_part(archive, entry.value(), "value");
      }
    });
  }

  Table& filled;
};

template <input_archive Archive, class Table>
  requires table_config<typename Table::config>
void load_entries(Archive& archive, Table& loaded) {
  loaded.replace_entries(load_count(archive), [&](Table& filled) {
    if constexpr (Table::config::is_set) {
      auto key = typename Table::config::key_type();
      load_part(archive, key);
      filled.insert(std::move(key));
    } else {
      archive(map_item<Table>{filled});
    }
  });
}

}  // namespace guira::detail
