#include <gtest/gtest.h>
#include <unistd.h>

#include <cstdint>
#include <filesystem>
#include <fstream>
#include <map>
#include <random>
#include <sstream>
#include <string>

#include "count.hpp"

namespace guira::wordcount {
namespace {

namespace fs = std::filesystem;
using namespace std::string_literals;
using tally = std::map<std::string, std::uint64_t>;

tally count_sequentially(const std::string& text) {
  tally counts;
  std::istringstream words(text);
  for (std::string word; words >> word;) ++counts[word];
  return counts;
}

tally count_all(block_reader& reader, unsigned threads = 4) {
  tally counts;
  for (const auto& [word, count] : count_words(reader, SIZE_MAX, threads).most_frequent)
    counts[word] += count;
  return counts;
}

class wordcount : public testing::Test {
 protected:
  wordcount() { fs::create_directories(folder_); }
  ~wordcount() override { fs::remove_all(folder_); }

  fs::path write(const fs::path& name, const std::string& text) const {
    fs::create_directories((folder_ / name).parent_path());
    std::ofstream(folder_ / name, std::ios::binary) << text;
    return folder_ / name;
  }

  const fs::path folder_ = fs::temp_directory_path() / ("guira-wordcount-" + std::to_string(getpid()));
};

TEST_F(wordcount, equals_a_sequential_count_wherever_blocks_are_cut) {
  const std::string alphabet = "abc\0\x85\xA0\x1C \t\n\v\f\r"s;
  std::mt19937 random(1);
  std::string text(40'000, ' ');
  for (char& byte : text) byte = alphabet[random() % alphabet.size()];
  const fs::path file = write("text", text);
  const tally expected = count_sequentially(text);

  for (const std::size_t block_bytes : {4U, 7U, 1'000U, 40'000U, 40'001U}) {
    block_reader reader({file}, block_bytes);
    EXPECT_EQ(count_all(reader), expected) << "blocks of " << block_bytes;
    EXPECT_EQ(reader.report().bytes, text.size());
  }
}

TEST_F(wordcount, keeps_a_word_of_many_blocks_whole) {
  const std::string word(5'000, 'x');
  block_reader reader({write("long", word + " y " + word)}, 16);
  EXPECT_EQ(count_all(reader), (tally{{word, 2}, {"y", 1}}));
}

TEST_F(wordcount, ends_a_word_with_its_file) {
  block_reader reader({write("one", "a bc"), write("empty", ""), write("two", "de")}, 4);
  EXPECT_EQ(count_all(reader), (tally{{"a", 1}, {"bc", 1}, {"de", 1}}));
  EXPECT_EQ(reader.report().files, 3U);
}

TEST_F(wordcount, ranks_by_count_and_then_by_bytes) {
  block_reader reader({write("text", "d c b a c b e c")});
  const word_counts counts = count_words(reader, 3);
  EXPECT_EQ(counts.most_frequent, (std::vector<counted_word>{{"c", 3}, {"b", 2}, {"a", 1}}));
  EXPECT_EQ(counts.words, 8U);
  EXPECT_EQ(counts.distinct_words, 5U);
}

TEST_F(wordcount, follows_a_link_only_when_it_is_named) {
  const fs::path file = write("deep/er/file", "word");
  fs::create_symlink(file, folder_ / "link");
  fs::create_directory_symlink(folder_, folder_ / "deep/loop");
  block_reader whole({folder_});
  EXPECT_EQ(count_all(whole), (tally{{"word", 1}}));
  block_reader named({folder_ / "link", folder_ / "deep/loop"});
  EXPECT_EQ(count_all(named), (tally{{"word", 2}}));
}

TEST_F(wordcount, names_what_it_cannot_read_and_counts_the_rest) {
  const fs::path missing = folder_ / "missing";
  block_reader reader({missing, write("present", "word")});
  EXPECT_EQ(count_all(reader), (tally{{"word", 1}}));
  EXPECT_EQ(reader.report().errors,
            std::vector{"cannot read " + missing.string() + ": No such file or directory"});
}

TEST_F(wordcount, counts_a_byte_order_mark_as_bytes_of_its_word) {
  const std::string mark = "\xEF\xBB\xBF";
  block_reader reader({write("marked", mark + "word\r\n" + mark + "word"), write("plain", "word")}, 4);
  EXPECT_EQ(count_all(reader), (tally{{"word", 1}, {mark + "word", 2}}));
  EXPECT_TRUE(reader.report().warnings.empty());
}

TEST_F(wordcount, warns_of_wide_encodings) {
  block_reader reader({write("sixteen", "\xFF\xFEh\0i\0"s), write("thirty-two", "\xFF\xFE\0\0h\0\0\0"s)});
  count_all(reader);
  const std::vector<std::string>& warnings = reader.report().warnings;
  ASSERT_EQ(warnings.size(), 2U);
  EXPECT_NE(warnings[0].find("sixteen is marked as UTF-16"), std::string::npos);
  EXPECT_NE(warnings[1].find("thirty-two is marked as UTF-32"), std::string::npos);
}

}  // namespace
}  // namespace guira::wordcount
