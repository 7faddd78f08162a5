// Counts words on many threads through one guira::map.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "reader.hpp"

namespace guira::wordcount {

struct counted_word {
  std::string word;
  std::uint64_t count;

  bool operator==(const counted_word&) const = default;
};

struct word_counts {
  std::uint64_t words = 0;
  std::uint64_t distinct_words = 0;
  std::vector<counted_word> most_frequent;  // equal counts in the order of their bytes
  unsigned threads = 0;
  std::string simd_target;
};

// Keeps the `top` most frequent words. No `threads` means one a core.
word_counts count_words(block_reader& reader, std::size_t top, unsigned threads = 0);

}  // namespace guira::wordcount
