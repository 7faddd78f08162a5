// A classic table under fully random hash values, which is what the theorems assume. It runs the
// insertion procedures of guira::classic's maps, without their keys and values.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>

#include <guira/classic/detail/placement.hpp>

namespace guira::lab {

using classic::detail::random_words;

template <classic::detail::scheme Scheme>
class random_table {
 public:
  random_table(const Scheme& scheme, std::size_t items) : scheme_(scheme), items_(items), table_(scheme, 0) {
    table_.reserve(items + 1);  // homes are drawn two at a time
  }

  // Empties the table and draws new homes for all items.
  void reset(std::uint64_t seed) {
    random_words random(seed);
    table_.clear();
    table_.displacements = 0;
    table_.random = random_words(random());
    const classic::detail::geometry shape = table_.shape;
    for (std::size_t choice = 0; choice < shape.choices; ++choice) {
      for (std::size_t item = 0; item < items_; item += 2) {
        const std::uint64_t word = random();
        table_.homes[item * shape.choices + choice] = shape.bucket(choice, word);
        table_.homes[(item + 1) * shape.choices + choice] = shape.bucket(choice, std::rotl(word, 32));
      }
    }
  }

  // Inserts items from `first` on, and returns the number of the one that overflows the stash, or `last`.
  [[gnu::flatten]] std::size_t insert(std::size_t first, std::size_t last, std::size_t stash_size) {
    const Scheme scheme = scheme_;
    while (first < last &&
           classic::detail::insert(table_, scheme, static_cast<classic::detail::index>(first), stash_size)) {
      ++first;
    }
    return first;
  }

  // One whole trial.
  std::size_t stash_needed(std::uint64_t seed) {
    reset(seed);
    insert(0, items_, classic::unlimited);
    return table_.stash.size();
  }

  const classic::detail::layout& layout() const { return table_; }

 private:
  Scheme scheme_;
  std::size_t items_;
  classic::detail::layout table_;
};

}  // namespace guira::lab
