// Reads files and folders as a sequence of blocks that hold whole words.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace guira::wordcount {

constexpr bool is_ascii_space(char byte) { return byte == ' ' || (byte >= '\t' && byte <= '\r'); }

template <class Use>
void for_each_word(std::string_view text, Use use) {
  for (std::size_t end = 0; end < text.size(); ++end) {
    const std::size_t begin = end;
    while (end < text.size() && !is_ascii_space(text[end])) ++end;
    if (end > begin) use(text.substr(begin, end - begin));
  }
}

struct reading_report {
  std::uint64_t files = 0;
  std::uint64_t bytes = 0;
  std::vector<std::string> errors;    // each names a file or folder that could not be read
  std::vector<std::string> warnings;  // each names a file whose words are unlikely to be what was meant
};

// A path is a file, a pipe, "-" for standard input, or a folder. Within folders only regular files are read,
// and links are not followed, so a loop of links does no harm. What cannot be read is reported and passed
// over.
class block_reader {
 public:
  static constexpr std::size_t default_block_bytes = std::size_t{1} << 17;

  explicit block_reader(const std::vector<std::filesystem::path>& paths,
                        std::size_t block_bytes = default_block_bytes);

  // Nothing, once all has been read. A block is longer than `block_bytes` if a word demands it.
  std::optional<std::string> next();

  const reading_report& report() const { return report_; }

 private:
  struct file_closer {
    void operator()(std::FILE* file) const;
  };

  bool open_next_file();
  void expand_folder(const std::filesystem::path& folder);
  bool read_more(std::string& block);
  void warn_of_wide_encoding(std::string_view start);
  void note_error(const std::filesystem::path& path, const std::error_code& cause);

  std::size_t block_bytes_;
  std::vector<std::filesystem::path> pending_;  // the next is last
  std::filesystem::path path_;
  std::unique_ptr<std::FILE, file_closer> file_;
  bool at_file_start_ = false;
  std::string unfinished_word_;
  reading_report report_;
};

}  // namespace guira::wordcount
