// Saves and loads a map or a set with cereal, in the layout that cereal gives std::unordered_map and
// std::unordered_set. A save blocks other threads' calls while it runs. No other thread may use the map
// during a load, and a load that throws changes nothing.
#pragma once

#include <guira/detail/platform/prologue.hpp>

#include <cereal/cereal.hpp>

#include <guira/detail/cereal/entries.hpp>
#include <guira/map.hpp>
#include <guira/set.hpp>

namespace guira {

template <detail::output_archive Archive, class Key, class T, class Hash, class KeyEqual, class Allocator>
void CEREAL_SAVE_FUNCTION_NAME(Archive& archive, const map<Key, T, Hash, KeyEqual, Allocator>& saved) {
  const auto all = saved.lock_all();
  archive(cereal::make_size_tag(static_cast<cereal::size_type>(all.size())));
  for (const auto& [key, value] : all) archive(cereal::make_map_item(key, value));
}

template <detail::output_archive Archive, class Key, class Hash, class KeyEqual, class Allocator>
void CEREAL_SAVE_FUNCTION_NAME(Archive& archive, const set<Key, Hash, KeyEqual, Allocator>& saved) {
  const auto all = saved.lock_all();
  archive(cereal::make_size_tag(static_cast<cereal::size_type>(all.size())));
  for (const Key& key : all) archive(key);
}

template <detail::input_archive Archive, class Key, class T, class Hash, class KeyEqual, class Allocator>
void CEREAL_LOAD_FUNCTION_NAME(Archive& archive, map<Key, T, Hash, KeyEqual, Allocator>& loaded) {
  detail::load_entries(archive, detail::access::table_of(loaded));
}

template <detail::input_archive Archive, class Key, class Hash, class KeyEqual, class Allocator>
void CEREAL_LOAD_FUNCTION_NAME(Archive& archive, set<Key, Hash, KeyEqual, Allocator>& loaded) {
  detail::load_entries(archive, detail::access::table_of(loaded));
}

}  // namespace guira

#include <guira/detail/platform/epilogue.hpp>
