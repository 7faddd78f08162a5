// Reads a table's entries from a cereal archive. A count in the archive may be corrupt, so memory is
// allocated as the data arrives, and never from the count alone.
#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <memory>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include <cereal/cereal.hpp>

#include <guira/detail/api/batches.hpp>
#include <guira/detail/cereal/staging.hpp>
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

// Whether a key or a value is known to have no base class that cereal could track. What a smart pointer
// points to does not move.
template <class U>
inline constexpr bool loads_anywhere = is_numeric<U> || is_plain_sequence<U> || is_smart_pointer<U>;
template <class First, class Second>
inline constexpr bool loads_anywhere<std::pair<First, Second>> =
    loads_anywhere<First> && loads_anywhere<Second>;

// Loads the entries of one table, in place of cereal's MapItem.
template <class Table>
  requires table_config<typename Table::config>
class entry_loader {
  using config = typename Table::config;
  using Key = typename config::key_type;
  using T = std::conditional_t<config::is_set, Key, typename config::mapped_type>;

 public:
  explicit entry_loader(const typename config::allocator_type& allocator) : keys_({}), values_(allocator) {}

  // Loads some entries, one at least, and returns how many.
  template <input_archive Archive>
  std::uint64_t load_into(Table& filled, Archive& archive, [[maybe_unused]] std::uint64_t most) {
    if constexpr (loads_in_batches) {
      return load_batch(&filled, archive, most);
    } else if constexpr (config::is_set) {
      return with_key(archive, nullptr, [&](Key& key) { filled.insert(std::move(key)); }), 1;
    } else {
      return archive(map_item{*this, filled}), 1;
    }
  }

 private:
  // Such entries can wait outside the table, since neither their addresses nor their allocators matter.
  template <class U>
  static constexpr bool can_wait =
      is_numeric<U> ||
      (is_plain_sequence<U> &&
       std::same_as<typename config::allocator_type, std::allocator<typename config::entry>>);
  static constexpr bool loads_in_batches =
      can_wait<Key> && can_wait<T> && !config::boxed && !std::same_as<Key, bool>;

  struct waiting_item {
    template <input_archive Archive>
    void CEREAL_LOAD_FUNCTION_NAME(Archive& archive) {
      load_part(archive, entry.first, "key");
      load_part(archive, entry.second, "value");
    }

    std::pair<Key, T>& entry;
  };

  template <input_archive Archive>
  static std::uint64_t load_batch(Table* filled, Archive& archive, std::uint64_t most) {
    constexpr std::uint64_t most_in_batch = 1024;
    std::vector<std::conditional_t<config::is_set, Key, std::pair<Key, T>>> entries(
        std::min(most, most_in_batch));
    for (auto& each : entries) {
      if constexpr (config::is_set) {
        load_part(archive, each);
      } else {
        archive(waiting_item{each});
      }
    }
    insert_each<false, true>(filled, entries.begin(), entries.end(), no_callback());
    return entries.size();
  }

  struct map_item {
    template <input_archive Archive>
    void CEREAL_LOAD_FUNCTION_NAME(Archive& archive) {
      loader.with_key(archive, "key", [&](Key& key) {
        write_key(filled.state(), key,
                  [&](typename Table::cursor& entry) { loader.load_value(archive, entry, key); });
      });
    }

    entry_loader& loader;
    Table& filled;
  };

  template <input_archive Archive, std::invocable<Key&> F>
  void with_key(Archive& archive, const char* name, F f) {
    const auto load = [&](Key&& key) {
      load_part(archive, key, name);
      f(key);
    };
    if constexpr (loads_anywhere<Key>) {
      load(Key());
    } else {
      load(std::move(keys_.add(archive)));
    }
  }

  template <input_archive Archive>
  void load_value(Archive& archive, typename Table::cursor& entry, Key& key) {
    if (entry.found()) {
      load_part(archive, values_.add(archive), "value");  // of equal keys, the first is kept
    } else if constexpr (loads_anywhere<T> || !std::is_move_constructible_v<T>) {
      // A value that cannot move is boxed, so its address is its own for as long as it lives.
      entry.emplace_absent(std::move(key));
      load_part(archive, entry.value(), "value");
    } else {
      T& value = values_.add(archive);
      load_part(archive, value, "value");
      entry.emplace_absent(std::move(key), std::move(value));
    }
  }

  staging<Key, std::allocator<Key>> keys_;
  staging<T, typename config::allocator_type> values_;
};

template <input_archive Archive, class Table>
  requires table_config<typename Table::config>
void load_entries(Archive& archive, Table& loaded) {
  const typename Table::config::allocator_type allocator(loaded.get_allocator());
  entry_loader<Table> loader(allocator);
  loaded.replace_entries(load_count(archive), [&](Table& filled, std::uint64_t most) {
    return loader.load_into(filled, archive, most);
  });
}

}  // namespace guira::detail
